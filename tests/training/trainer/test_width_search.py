from torch import nn

from jomp_exporter.quantization import Component
from jomp_training.trainer.width_search import evaluations, search_widths


def test_each_width_falls_until_the_loss_passes_the_tolerance():
    touchy, robust, fixed = Component("a"), Component("b"), Component("c", weight_bits=12)
    seen = []

    def loss():
        seen.append([touchy.weight_bits, touchy.activation_bits])
        return 1 + 4.0 ** (9 - touchy.weight_bits) + 4.0 ** (11 - touchy.activation_bits)

    model = nn.ModuleList([touchy, robust, fixed])
    search_widths(model, loss, 0.02)
    found = [bits for part in model for bits in (part.weight_bits, part.activation_bits)]
    assert found == [12, 14, 8, 8, 12, 8]
    assert all(16 in pair for pair in seen), "one width is lowered at a time"
    assert len(seen) == evaluations([12, 14, 8, 8, 8])
    assert not any(parameter.requires_grad for parameter in model.parameters())
