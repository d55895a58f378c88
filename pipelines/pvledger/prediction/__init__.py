"""What a site should yield, and what a change would gain."""
