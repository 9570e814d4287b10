"""What is played: a graph, its arrivals, and what a policy is told and shown of them."""
