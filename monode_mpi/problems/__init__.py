"""Local functions, and the streams that reveal them to one agent."""
