"""Gets messages to people. No URL and no secret reaches a log, a message or the results."""
