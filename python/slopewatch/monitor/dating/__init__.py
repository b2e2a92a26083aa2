"""When a scan was taken. A time that may be wrong always comes with the reason to doubt it."""
