"""The compiler's own expressions: built, rewritten, differentiated, evaluated and printed."""
