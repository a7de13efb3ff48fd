"""The shield on a real robot, in metres and seconds."""
