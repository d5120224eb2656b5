"""What reinforcement learning needs: the environment, its rewards and Gymnasium."""
