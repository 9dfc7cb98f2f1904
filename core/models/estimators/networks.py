"""Neural networks."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import Field

from core.errors import InputError
from core.models.estimators.registry import NO_TORCH, Count, Positive, estimators, has_torch, tried
from core.models.inner_cv import Fitted, InnerFold, Training
from core.parameters import Parameters

BATCH_ROWS = 256


class Network(Parameters):
    units: int = Field(20, ge=1, le=1000, description="Logistic units in the hidden layer")
    penalties: tuple[Positive, ...] = tried((3, 0.3, 30), "Penalties on large weights tried")
    iterations: int = Field(150, ge=10, le=10_000, description="Most steps of the optimiser")


@estimators.register("neural-network", title="Neural network")
def neural_network(training: Training, params: Network) -> Fitted:
    """One hidden layer of 20 logistic units (Kasbekar 2023).

    1. Fit the network to the standardised target.
    2. Choose the penalty on its weights in the inner folds.

    Unlike the paper, it is trained by L-BFGS, not Levenberg-Marquardt, and a penalty is chosen in place of the epochs.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    from core.models.steps import Rescaled

    def fit(features: np.ndarray, target: np.ndarray, penalty: float) -> Rescaled:
        # 1. Fit to the standardised target.
        centre, spread = float(target.mean()), float(target.std() or 1)
        network = MLPRegressor(
            hidden_layer_sizes=(params.units,),
            activation="logistic",
            solver="lbfgs",
            alpha=penalty,
            max_iter=params.iterations,
            random_state=training.seed,
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the inner folds judge each fit as it is
            return Rescaled(network.fit(features, (target - centre) / spread), centre, spread)

    # 2. Choose the penalty.
    return training.search({"penalty": params.penalties}, fit)


class Lstm(Parameters):
    units: int = Field(140, ge=1, le=2000, description="Hidden units")
    epochs: tuple[Count, ...] = tried((10, 30, 100), "Numbers of passes over the training rows tried")
    learning_rate: float = Field(0.005, gt=0, le=1, description="Step size of the Adam optimiser")


@estimators.register("lstm", title="LSTM")
def lstm(training: Training, params: Lstm) -> Fitted:
    """A layer of 140 gated units and a linear output, trained by Adam (Kasbekar 2023).

    1. Choose the number of epochs in the inner folds.
    2. Train on all training rows for so many.

    The paper gives it one vector of features per reading, so each reading is a sequence of one step.
    """
    if not has_torch():
        raise InputError(NO_TORCH)
    stops = sorted(set(params.epochs))

    def estimates(fold: InnerFold) -> list[np.ndarray]:
        models = _train_lstm(fold.features, fold.target, stops, params, training.seed)
        return [model.predict(fold.held_out_features) for model in models]

    # 1. Choose the epochs.
    epochs, inner_estimates = training.best_of(stops, estimates)
    # 2. Train on all training rows.
    (model,) = _train_lstm(training.features, training.target, [epochs], params, training.seed)
    return Fitted(model, inner_estimates, {"epochs": epochs})


def _train_lstm(
    features: np.ndarray, target: np.ndarray, stops: Sequence[int], params: Lstm, seed: int
) -> Iterator[Any]:
    """The model as it stands after each number of epochs."""
    import torch

    from core.models.steps import Line, LstmStep, Rescaled

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    centre, spread = float(target.mean()), float(target.std() or 1)
    inputs, wanted = (torch.tensor(values, dtype=torch.float32) for values in (features, (target - centre) / spread))
    cell, output = torch.nn.LSTMCell(features.shape[1], params.units), torch.nn.Linear(params.units, 1)
    optimiser = torch.optim.Adam([*cell.parameters(), *output.parameters()], lr=params.learning_rate, fused=True)
    for epoch in range(1, max(stops) + 1):
        for batch in torch.randperm(len(wanted)).split(BATCH_ROWS):
            optimiser.zero_grad()
            torch.nn.functional.mse_loss(output(cell(inputs[batch])[0])[:, 0], wanted[batch]).backward()
            optimiser.step()
        if epoch in stops:
            parts = cell.weight_ih, cell.bias_ih + cell.bias_hh, output.weight[0], output.bias[0]
            gate_weights, gate_biases, weights, bias = (part.detach().numpy().astype(float) for part in parts)
            yield Rescaled(LstmStep(gate_weights, gate_biases, Line(weights, float(bias))), centre, spread)
