"""Trains a policy to follow a setpoint with Stable-Baselines3, and scores it beside the other strategies.

pip install '.[rl]'
python examples/train_policy.py [STEPS [RUNS]]
"""

import sys
from statistics import fmean

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import ampwise

SCENARIO = "public-tracking"


def main(steps=200_000, runs=10):
    training = VecNormalize(DummyVecEnv([lambda: ampwise.make_env(SCENARIO)]))
    model = PPO("MlpPolicy", training, gamma=0.9, seed=2**31, device="cpu").learn(steps)

    env, rows = ampwise.make_env(SCENARIO), []
    for seed in range(runs):  # days that it has not seen, and the same as those of `simulate`
        (state, _), over = env.reset(seed=seed), False
        while not over:
            action, _ = model.predict(training.normalize_obs(state), deterministic=True)
            state, _, over, _, info = env.step(action)
        rows.append(info["results"])
    rows += ampwise.simulate(SCENARIO, runs=runs)

    print(f"{'':12} error, kWh  satisfaction")
    for name in dict.fromkeys(row["strategy"] for row in rows):
        own = [row for row in rows if row["strategy"] == name]
        error, satisfaction = (
            fmean(row[key] for row in own) for key in ("tracking_error_kwh", "satisfaction")
        )
        print(f"{name:12} {error:10.0f}  {satisfaction:12.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
