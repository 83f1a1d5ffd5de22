"""What a consumer can do in the portal: sign in by a link, and read what has been issued to it."""
