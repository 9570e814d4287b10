"""PPO with action masks, in plain PyTorch and in one file, for you to copy and change.

python ppo.py [STEPS]    train, save the weights in ppo.pt, and compare on test graphs
python ppo.py 0          only load ppo.pt and compare
"""

import sys

import gymnasium as gym
import torch
from torch import nn
from torch.distributions import Categorical

import stochmatch_env as sm
from stochmatch_baselines import DualPrices, Greedy, KnownIID, OptimalOnline

# For another task, change these four, and the baselines in `compare`.
TASK = "uniform-iid"
ENV_ID = "StochMatch/IID-v0"
N_ARRIVALS = 60
MAX_PATIENCE = 3

N_ENVS = 128
ROLLOUT = 32  # steps of each environment between updates
EPOCHS = 2
MINIBATCH = 512
LEARNING_RATE = 3e-3
GAE_LAMBDA = 0.8  # rewards are not discounted
CLIP = 0.2
ENTROPY_BONUS = 0.003
HIDDEN = 32


class Network(nn.Module):
    """One small network scores every offline vertex. Another gives the value and scores a pass."""

    def __init__(self):
        super().__init__()
        self.vertex = nn.Sequential(nn.Linear(6, HIDDEN), nn.Tanh(), nn.Linear(HIDDEN, 1))
        self.state = nn.Sequential(nn.Linear(3, HIDDEN), nn.Tanh(), nn.Linear(HIDDEN, 2))

    def forward(self, observation):
        """The distribution of the action, and the value of the state."""
        probability = observation["probability"]
        weight = observation["weight"]
        share_free = observation["available"].mean(dim=1, keepdim=True)
        time_left = observation["arrivals_left"] / N_ARRIVALS
        state = torch.cat([share_free, time_left, observation["budget"] / MAX_PATIENCE], dim=1)

        edges = torch.stack([probability, weight, probability * weight], dim=2)
        inputs = torch.cat([edges, state[:, None].expand(-1, weight.shape[1], -1)], dim=2)
        pass_logit, value = self.state(state).unbind(dim=1)
        logits = torch.cat([self.vertex(inputs)[:, :, 0], pass_logit[:, None]], dim=1)
        return Categorical(logits=logits.masked_fill(~observation["mask"], -1e9)), value


def tensors(observation):
    return {key: torch.as_tensor(array) for key, array in observation.items()}


@torch.no_grad()
def collect(network, envs, observation):
    """Play one rollout. Returns its steps as flat tensors, and the observation to go on from."""
    steps = []
    for _ in range(ROLLOUT):
        seen = tensors(observation)
        distribution, value = network(seen)
        action = distribution.sample()
        observation, reward, terminated, _, _ = envs.step(action.numpy())
        step = {"action": action, "log_prob": distribution.log_prob(action), "value": value}
        steps.append(seen | step | tensors({"reward": reward.astype("f4"), "goes_on": ~terminated}))

    advantage = 0
    _, next_value = network(tensors(observation))
    for step in reversed(steps):
        error = step["reward"] + step["goes_on"] * next_value - step["value"]
        advantage = step["advantage"] = error + GAE_LAMBDA * step["goes_on"] * advantage
        next_value = step["value"]
    return {key: torch.cat([step[key] for step in steps]) for key in steps[0]}, observation


def update(network, optimizer, rollout):
    for _ in range(EPOCHS):
        for indices in torch.randperm(len(rollout["action"])).split(MINIBATCH):
            batch = {key: tensor[indices] for key, tensor in rollout.items()}
            distribution, value = network(batch)
            advantage = (batch["advantage"] - batch["advantage"].mean()) / batch["advantage"].std()
            ratio = torch.exp(distribution.log_prob(batch["action"]) - batch["log_prob"])
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            value_error = value - batch["value"] - batch["advantage"]
            loss = value_error**2 - gain - ENTROPY_BONUS * distribution.entropy()
            optimizer.zero_grad()
            loss.mean().backward()
            optimizer.step()


def train(network, steps):
    envs = gym.make_vec(ENV_ID, N_ENVS, graph=TASK, split="train", autoreset_mode="SameStep")
    envs = sm.FloatObservations(envs, mask="mask")
    optimizer = torch.optim.Adam(network.parameters(), LEARNING_RATE)
    observation, _ = envs.reset(seed=0)
    for _ in range(0, steps, N_ENVS * ROLLOUT):
        rollout, observation = collect(network, envs, observation)
        update(network, optimizer, rollout)


def compare(network):
    @torch.no_grad()
    def act(observations):
        distribution, _ = network(tensors(observations))
        return distribution.mode

    policies = {
        "ceiling": OptimalOnline(),  # for small graphs only
        "dual-prices": DualPrices(),
        "ppo": sm.from_function(act, mask="mask"),
        "greedy": Greedy(),
        "paper": KnownIID(),
    }
    results = sm.compare(policies, sm.get_task(TASK).problems("test", 10), episodes=200)
    for name, result in results.items():
        print(f"{name:12} {result.interval}")


if __name__ == "__main__":
    steps = int(sys.argv[1]) if len(sys.argv) > 1 else 400_000
    torch.manual_seed(0)
    torch.set_num_threads(1)
    network = Network()
    if steps:
        train(network, steps)
        torch.save(network.state_dict(), "ppo.pt")
    else:
        network.load_state_dict(torch.load("ppo.pt"))
    compare(network)
