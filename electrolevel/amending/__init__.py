"""What people add to the readings: corrections, withdrawals, manual readings and notes."""
