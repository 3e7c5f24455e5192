"""Which sale points sell alike, and what each should carry. No I/O."""
