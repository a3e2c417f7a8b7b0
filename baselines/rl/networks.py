"""The networks that map an observation to a score for each action, or to its value."""

import torch
from torch import Tensor, nn

_ABSENT = -1e8


class RowNetwork(nn.Module):
    """Scores each alternative or region with the same weights, so their number may change.

    An observation is a header and then a row for each action. A row is seen beside the mean and
    the maximum over all rows, as in Deep Sets (Zaheer et al. 2017). A row of zeros is no action.
    With `pooled`, the network gives one number for the whole observation: a critic.
    """

    def __init__(self, header: int, features: int, width: int, pooled: bool = False) -> None:
        super().__init__()
        self._header, self._features, self._pooled = header, features, pooled
        self.row, self.whole = nn.Linear(features, width), nn.Linear(header, width, bias=False)
        self.context, self.last = nn.Linear(2 * width, width), nn.Linear(width, 1)
        self.own = nn.Identity() if pooled else nn.Linear(width, width, bias=False)

    def forward(self, observations: Tensor) -> Tensor:
        rows = observations[:, self._header :].reshape(len(observations), -1, self._features)
        present = rows.any(dim=2, keepdim=True)
        whole = self.whole(observations[:, None, : self._header])
        hidden = torch.relu(self.row(rows) + whole) * present
        mean = hidden.sum(dim=1) / present.sum(dim=1).clamp(min=1)
        context = self.context(torch.cat([mean, hidden.max(dim=1).values], dim=1))
        if self._pooled:
            value: Tensor = self.last(torch.relu(context))
            return value
        scores: Tensor = self.last(torch.relu(self.own(hidden) + context[:, None]))
        return scores.masked_fill(~present, _ABSENT).squeeze(2)


def plain_network(inputs: int, outputs: int, width: int) -> nn.Module:
    """Return a perceptron with two hidden layers, whose outputs start near 0."""
    last = nn.Linear(width, outputs)
    with torch.no_grad():
        last.weight.mul_(0.01)
        last.bias.zero_()
    return nn.Sequential(
        nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh(), last
    )
