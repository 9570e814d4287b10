"""Run every policy on every task, cell by cell, and keep the results."""
