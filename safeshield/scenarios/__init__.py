"""What a user describes: scenarios, their files, the built-in scenes and maps."""
