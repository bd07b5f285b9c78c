"""Where events happened, and the region in which they were watched for."""
