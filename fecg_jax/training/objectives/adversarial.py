"""The GAN objectives. Each is one loss, in which stopped gradients keep the two sides apart.

Generators and discriminators thus step at the same time. The total need not fall; "mae" of the
conditional GAN and "mismatch" of the cycle GAN show what has been learned.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float
from ml_collections import ConfigDict

from fecg_jax import models
from fecg_jax.errors import InputError
from fecg_jax.models.baselines.cyclegan import CycleDiscriminator
from fecg_jax.models.baselines.spectrogram_gan import SpectrogramDiscriminator, SpectrogramGenerator
from fecg_jax.models.published import Signals, respace, z_score
from fecg_jax.nn.numerics import power
from fecg_jax.training.data.lead_examples import LeadExamples
from fecg_jax.training.objectives.plugin import Metrics, Objective, Variables, check_terms, with_total

Rows = Float[Array, " batch"]

_MIN_LIKENESS = 0.2  # the identity loss divides by a correlation, which may be zero or negative


def conditional_gan(config: ConfigDict) -> Objective:
    """Pix2Pix: the discriminator sees each fetal image beside its lead's, and an L1 term holds it near."""
    network = models.build(config.model.to_dict())
    if not isinstance(network, SpectrogramGenerator):
        raise InputError("The conditional_gan objective needs the architecture spectrogram_gan.")
    critic = SpectrogramDiscriminator(tuple(config.critic.widths))
    check_terms(config.loss, ("mae", "fooling", "judging"))

    def images(batch: LeadExamples) -> tuple[Array, Array]:
        lead = jnp.asarray(batch.views[..., 0])
        return network.image(lead, lead), network.image(jnp.asarray(batch.waveform), lead)

    def init(key: Array, batch: LeadExamples) -> Variables:
        keys = jax.random.split(key)
        variables = dict(network.init(keys[0], batch.views))
        params = {"generator": variables["params"], "critic": critic.init(keys[1], *images(batch))["params"]}
        return {**variables, "params": params}

    def loss(variables: Variables, batch: LeadExamples, key: Array, train: bool) -> tuple[Metrics, Variables]:
        lead, real = images(batch)
        fake, changed = network.apply(
            _generator(variables),
            lead,
            train,
            method="translate",
            rngs={"dropout": key},
            mutable=["batch_stats"],
        )
        fooling, judging = contest(
            lambda params, fetal: critic.apply({"params": params}, lead, fetal),
            variables["params"]["critic"],
            real,
            fake,
        )
        terms = {"mae": jnp.abs(fake - real).mean(), "fooling": fooling.mean(), "judging": judging.mean()}
        return with_total(terms, config.loss), dict(changed)

    return Objective(init, loss, _generator)


def cycle_gan(config: ConfigDict) -> Objective:
    """CBLS-CycleGAN: a generator and a discriminator for each way between abdominal and fetal ECG."""
    network = models.build(config.model.to_dict())
    if not isinstance(network, models.LeadNetwork) or network.input_leads != 1:
        raise InputError("The cycle_gan objective needs a network of one lead, such as cyclegan.")
    critic = CycleDiscriminator(config.critic.discriminator, tuple(config.critic.widths))
    check_terms(config.loss, ("cycle", "identity", "mismatch", "fooling", "judging"))

    def judge(params: Variables, signals: Signals) -> Any:
        return critic.apply({"params": params}, respace(signals, network.oversampling * signals.shape[1]))

    def init(key: Array, batch: LeadExamples) -> Variables:
        keys = jax.random.split(key, 4)
        fine = jnp.zeros((1, network.oversampling * network.window))
        parts = {
            "generator": network.init(keys[0], batch.views),
            "reverse": network.init(keys[1], batch.views),
            "critic": critic.init(keys[2], fine),
            "reverse_critic": critic.init(keys[3], fine),
        }
        if parts["generator"].keys() != {"params"}:
            raise InputError("The cycle_gan objective needs a network without batch statistics.")
        return {"params": {name: variables["params"] for name, variables in parts.items()}}

    def loss(variables: Variables, batch: LeadExamples, key: Array, train: bool) -> tuple[Metrics, Variables]:
        params, keys = variables["params"], iter(jax.random.split(key, 4))

        def generate(name: str, signals: Signals) -> Signals:
            rngs = {"dropout": next(keys)}
            estimate: Any = network.apply({"params": params[name]}, signals[..., None], train, rngs=rngs)
            return estimate.waveform

        def one_way(
            there: str, back: str, critic_name: str, source: Signals, target: Signals
        ) -> dict[str, Rows]:
            fake = generate(there, source)
            fooling, judging = contest(judge, params[critic_name], target, fake)
            return {
                "cycle": jnp.abs(generate(back, fake) - source).mean(axis=1),
                "identity": identity_loss(source, target, fake),
                "fooling": fooling,
                "judging": judging,
                "mismatch": 1 - correlation(target, fake),
            }

        lead, fetal = z_score(jnp.asarray(batch.views[..., 0])), z_score(jnp.asarray(batch.waveform))
        forth = one_way("generator", "reverse", "critic", lead, fetal)
        back = one_way("reverse", "generator", "reverse_critic", fetal, lead) | {"mismatch": jnp.zeros(())}
        # A window without a fetus has no unit-power target, so it teaches nothing.
        usable = jnp.minimum(lead.var(axis=1), fetal.var(axis=1)) > 0.5
        terms = {name: jnp.mean(usable * (forth[name] + back[name])) for name in forth}
        return with_total(terms, config.loss), {}

    return Objective(init, loss, _generator)


def contest(
    judge: Callable[[Variables, Array], Any], params: Variables, real: Array, fake: Array
) -> tuple[Rows, Rows]:
    """The generator's loss, which does not reach `params`, and the judge's, which does not reach `fake`."""

    def surprise(logits: Array) -> Rows:
        return jax.nn.softplus(-logits).reshape(len(logits), -1).mean(axis=1)

    fooling = surprise(judge(jax.lax.stop_gradient(params), fake))
    return fooling, surprise(judge(params, real)) + surprise(-judge(params, jax.lax.stop_gradient(fake)))


def identity_loss(source: Signals, target: Signals, fake: Signals) -> Rows:
    """The paper's three parts: likeness to the target in spectrum and in time, and the source's power."""
    source_psd, target_psd, fake_psd = (power(jnp.fft.rfft(x, norm="ortho")) for x in (source, target, fake))
    likeness = jnp.maximum(correlation(target_psd, source_psd), _MIN_LIKENESS)
    source_power, fake_power = (jnp.mean(x**2, axis=1) for x in (source, fake))
    return (
        2 * (1 - correlation(target_psd, fake_psd)) / likeness
        + 4 * (1 - correlation(target, fake))
        + jnp.abs(source_power - fake_power) / jnp.maximum(source_power, 1e-3)
    )


def correlation(first: Signals, second: Signals) -> Rows:
    """Pearson's, for each row; zero for an empty one."""
    return jnp.mean(z_score(first) * z_score(second), axis=1)


def _generator(variables: Variables) -> Variables:
    return {**variables, "params": variables["params"]["generator"]}
