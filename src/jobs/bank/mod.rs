//! Sends instructions to the bank, and follows them until they are paid.
