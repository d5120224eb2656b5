"""What a policy sees and chooses from; the baselines; the learned policy."""
