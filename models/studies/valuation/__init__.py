"""What the studies that turn prices into money share."""
