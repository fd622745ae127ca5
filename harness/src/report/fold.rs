//! Folds failures whose cause is not known, so that one bug does not bury the next.
//!
//! A generated failure is a duplicate if an earlier one had the same symptom and no ingredient that it
//! lacks. So a second bug is listed as soon as it shows in a case without something that the first
//! needs. What survives is reduced, and folded again if that leaves the same ingredients as before.
//!
//! Both rules look only at earlier failures and are transitive. That is why replaying them over the
//! shards' survivors gives exactly the findings of the unsharded job.

use super::finding::{Classification, Finding, Origin};
use crate::case::Ingredients;
use crate::judge::Symptom;

/// The failures seen so far. They must come in the job's order.
#[derive(Default)]
pub(crate) struct Folder {
    before_reduction: Vec<Mark>,
    after_reduction: Vec<Mark>,
}

/// Where a finding goes in the report.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Place {
    Listed,
    /// An earlier finding was reduced to the same ingredients.
    Variant,
}

#[derive(PartialEq)]
struct Mark {
    lane: Classification,
    symptom: Symptom,
    ingredients: Ingredients,
}

impl Mark {
    fn new(finding: &Finding, ingredients: &Ingredients) -> Mark {
        // Whether a failure is expected is known only after reduction.
        let lane = match &finding.classification {
            Classification::Expected(_) => Classification::New,
            other => other.clone(),
        };
        Mark { lane, symptom: finding.symptom.clone(), ingredients: ingredients.clone() }
    }
}

impl Folder {
    /// Whether the failure is a duplicate.
    pub fn has_seen(&self, finding: &Finding) -> bool {
        let Origin::Generated(ingredients) = &finding.origin else { return false };
        let mark = Mark::new(finding, ingredients);
        self.before_reduction.iter().any(|earlier| {
            (&earlier.lane, &earlier.symptom) == (&mark.lane, &mark.symptom)
                && earlier.ingredients.0.is_subset(&ingredients.0)
        })
    }

    /// Takes note of a failure, unless it is a duplicate.
    pub fn admits(&mut self, finding: &Finding) -> bool {
        let is_new = !self.has_seen(finding);
        if let (true, Origin::Generated(ingredients)) = (is_new, &finding.origin) {
            self.before_reduction.push(Mark::new(finding, ingredients));
        }
        is_new
    }

    /// Places a finding that was admitted and reduced.
    pub fn place(&mut self, finding: &Finding) -> Place {
        let mark = Mark::new(finding, &finding.ingredients);
        if finding.origin == Origin::Written || finding.cause.is_some() {
            Place::Listed
        } else if self.after_reduction.contains(&mark) {
            Place::Variant
        } else {
            self.after_reduction.push(mark);
            Place::Listed
        }
    }
}
