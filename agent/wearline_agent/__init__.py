"""The agent: wear clocks, forecasts, the spool and the MQTT uplink."""
