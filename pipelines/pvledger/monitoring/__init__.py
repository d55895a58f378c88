"""What each site should have made, and what broke. Nothing here looks past the day that it judges."""
