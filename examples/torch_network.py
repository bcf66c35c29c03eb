"""A small PyTorch network, of which each agent sees a share of the digits: python torch_network.py

It needs `pip install torch scikit-learn`.
"""

import torch
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from torch.nn import Linear, Sequential, Tanh
from torch.nn.functional import cross_entropy
from torch.nn.utils import parameters_to_vector, vector_to_parameters

import monode_mpi as mm

digits = train_test_split(*load_digits(return_X_y=True), random_state=0)
pixels, unseen, labels, truth = map(torch.tensor, digits)
torch.manual_seed(0)
net = Sequential(Linear(64, 32), Tanh(), Linear(32, 10)).double()
start = parameters_to_vector(net.parameters()).detach().numpy()


def outputs(x, rows):
    vector_to_parameters(torch.tensor(x), net.parameters())
    return net(rows / 16 - 0.3)


class Loss:
    def __init__(self, rows):
        self.of = lambda x: cross_entropy(outputs(x, pixels[rows]), labels[rows])

    def value(self, x):
        return self.of(x).item()

    def gradient(self, x):
        return parameters_to_vector(torch.autograd.grad(self.of(x), [*net.parameters()])).numpy()


def problem(context):
    own = Loss(labels.argsort().chunk(context.agents)[context.rank])  # Only a few classes each.
    return mm.Problem([own] * 700, mm.Unconstrained(len(start)), "minimize", start=start)


result = mm.solve(4, problem=problem, algorithm="gradient-tracking", graph="ring", evaluate="local")
is_right = outputs(result.decisions[0], unseen).argmax(1) == truth
print("held-out accuracy", is_right.double().mean().item())
