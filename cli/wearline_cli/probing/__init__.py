"""How `wearline probe` finds the settings of a device."""
