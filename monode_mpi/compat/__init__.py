"""What earlier releases wrote. No other package asks which release that was."""
