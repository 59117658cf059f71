"""The server's MQTT client, its retained messages, and the embedded broker."""
