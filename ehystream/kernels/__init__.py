"""What the compiled numerical code rests on."""
