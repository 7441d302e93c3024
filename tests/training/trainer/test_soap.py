import torch

from jomp_training.trainer.soap import Soap


def loss_after(make_optimizer):
    """A linear fit whose inputs are nearly all the same."""
    torch.manual_seed(0)
    x = torch.randn(1, 1, 8, 8) + 0.03 * torch.randn(1, 6, 8, 8)
    layer, target = (
        torch.nn.Conv2d(6, 4, 1, bias=False),
        torch.nn.Conv2d(6, 4, 1, bias=False)(x).detach(),
    )
    optimizer = make_optimizer([{"params": list(layer.parameters()), "lr": 0.03}], betas=(0.7, 0.7))
    for step in range(80):
        optimizer.param_groups[0]["lr"] = 0.03 * min(1, 2 - step / 40)
        optimizer.zero_grad()
        (loss := (layer(x) - target).square().mean()).backward()
        optimizer.step()
    return loss.item()


def test_it_beats_adam_where_inputs_are_correlated():
    assert loss_after(Soap) < loss_after(torch.optim.Adam) / 2
