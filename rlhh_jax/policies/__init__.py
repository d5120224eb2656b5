"""What a policy sees and chooses from; the baselines; learned weights and their checkpoint."""
