"""What is kept between runs, and how it is known to be still valid."""
