"""The best solution and bound so far, and the operators that improve them."""
