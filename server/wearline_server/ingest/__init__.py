"""From MQTT messages to the stores, and receipts back."""
