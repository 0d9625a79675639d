"""The ageing rules, case by case, on swarms of two particles whose fitnesses are scripted."""

import pytest
import torch

from gridnn.optim import ALCPSO, BAMPSO
from gridnn.optim.ageing import challengers


def launched(kind, lifespan):
    """The particles start with fitnesses 5 and 8."""
    swarm = kind([torch.zeros(4, dtype=torch.float64, requires_grad=True)], particles=2, lifespan=lifespan, seed=0)
    swarm.launch(lambda _: torch.tensor([5.0, 8.0], dtype=torch.float64))
    return swarm, swarm.solver_state


def iterate(swarm, *fitnesses):
    """The flight's fitnesses, then those of any challengers."""
    script = list(fitnesses)
    swarm.iterate(lambda _: torch.tensor(script.pop(0), dtype=torch.float64))
    assert not script


@pytest.mark.parametrize(
    ("fitness", "leader", "change"), [([4, 9], 5, 2), ([6, 7], 5, 1), ([6, 9], 7, 0), ([6, 9], 5, -1)],
    ids=["best ever", "a personal best", "only the leader", "nothing"],
)  # fmt: skip
def test_the_leaders_lifespan(fitness, leader, change):
    swarm, state = launched(ALCPSO, 60)
    state["leader_fitness"][0] = leader
    iterate(swarm, fitness)
    assert (state["lifespan"].item(), state["age"].item()) == (60 + change, 1)


def test_a_challenger_that_improves_a_personal_best_takes_over():
    swarm, state = launched(ALCPSO, 2)
    iterate(swarm, [6, 9], [6.5])
    challenger = state["leaders"][1].clone()
    assert torch.equal(swarm.guide, challenger)
    iterate(swarm, [9, 7.5])
    assert torch.equal(swarm.guide, challenger)
    assert (state["trial"], state["age"].item(), state["lifespan"].item()) == (0, 0, 2)


def test_a_challenger_that_fails_twice_is_rolled_back():
    swarm, state = launched(ALCPSO, 2)
    leader = swarm.guide.clone()
    iterate(swarm, [6, 9], [6.5])
    before = state["position"].clone(), state["velocity"].clone()
    iterate(swarm, [9, 9])
    assert not torch.equal(state["position"], before[0])
    iterate(swarm, [9, 9])
    torch.testing.assert_close((state["position"], state["velocity"], swarm.guide), (*before, leader))
    assert state["age"] == state["lifespan"] - 1


@pytest.mark.parametrize(
    ("fitness", "change"),
    [(4, 2), (7, 1), (9, 0), (11, -1)],
    ids=["the leader", "its own best", "its previous", "nothing"],
)
def test_a_particles_lifespan(fitness, change):
    swarm, state = launched(BAMPSO, 10)
    assert not state["velocity"].any()
    state["fitness"][1] = 10
    iterate(swarm, [6, fitness])
    assert state["lifespan"].tolist() == [9, 10 + change]


def test_an_old_particle_is_replaced_only_by_a_fitter_challenger():
    swarm, state = launched(BAMPSO, 2)
    iterate(swarm, [6, 9], [7, 3])
    assert state["fitness"].tolist() == [6, 3]
    assert (state["age"].tolist(), state["lifespan"].tolist()) == ([0, 0], [2, 2])
    assert (state["evaluations"], state["best_fitness"].item()) == (6, 3)


def test_a_challenger_redraws_at_least_one_coordinate_and_about_one():
    lots, draws = torch.rand(2, 4000, 10, generator=torch.Generator().manual_seed(0))
    redrawn = (challengers(torch.full((10,), 5.0), torch.zeros(10), 1.0, lots, draws) != 5).sum(dim=1)
    assert redrawn.min() == 1
    assert redrawn.float().mean().item() == pytest.approx(1 + 0.9**10, abs=0.05)
