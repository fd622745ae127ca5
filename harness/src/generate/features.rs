//! The sets of features that generators can work with.

use crate::case::{Feature, Features};

/// Takes out each feature that builds on a missing one.
pub(super) fn coherent(features: Features) -> Features {
    const BUILDS_ON: [(Feature, Feature); 11] = [
        (Feature::ReferenceTypes, Feature::BulkMemory),
        (Feature::FunctionReferences, Feature::ReferenceTypes),
        (Feature::Gc, Feature::FunctionReferences),
        (Feature::Exceptions, Feature::ReferenceTypes),
        (Feature::HostCallbacks, Feature::ReferenceTypes),
        (Feature::RelaxedSimd, Feature::Simd),
        (Feature::HostReferences, Feature::ReferenceTypes),
        (Feature::HostVectors, Feature::HostReferences),
        (Feature::HostVectors, Feature::Simd),
        (Feature::HostExceptions, Feature::HostReferences),
        (Feature::HostExceptions, Feature::Exceptions),
    ];
    let check = |kept: Features, (feature, base)| if kept.has(base) { kept } else { kept.without(feature) };
    BUILDS_ON.into_iter().fold(features, check)
}
