//! MonoMove's counters in the node's Prometheus registry, as `monomove_NAME` and
//! `monomove_fallbacks{cause}`.

use aptos_metrics_core::{IntGauge, register_int_gauge, register_int_gauge_vec};
use monomove::backend::{Counters, Metrics};
use std::sync::LazyLock;

static METRICS: LazyLock<Metrics> = LazyLock::new(Metrics::default);

/// One for each of `Counters::samples`, in their order; `None` where the registry refused the name.
static GAUGES: LazyLock<Vec<Option<IntGauge>>> = LazyLock::new(|| {
    let fallbacks = register_int_gauge_vec!(
        "monomove_fallbacks",
        "Blocks that MonoMove did not finish",
        &["cause"]
    );
    Counters::default()
        .samples()
        .map(|sample| match sample.cause {
            Some(cause) => Some(fallbacks.as_ref().ok()?.with_label_values(&[cause.label()])),
            None => register_int_gauge!(
                format!("monomove_{}", sample.name),
                sample.name.replace('_', " ")
            )
            .ok(),
        })
        .collect()
});

/// The totals of all the executors of this process.
pub fn counters() -> Counters {
    METRICS.read()
}

pub(crate) fn shared() -> Metrics {
    METRICS.clone()
}

pub(crate) fn export() {
    for (sample, gauge) in counters().samples().zip(&*GAUGES) {
        if let Some(gauge) = gauge {
            gauge.set(sample.value.try_into().unwrap_or(i64::MAX));
        }
    }
}
