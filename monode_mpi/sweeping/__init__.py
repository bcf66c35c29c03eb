"""Many runs from one file: planning, launching and tabulating them."""
