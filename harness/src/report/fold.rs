//! Folds failures that are likely one bug, so that it does not bury the next.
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
    /// Whether the failure is worth reducing, rather than a duplicate.
    pub fn admits(&mut self, finding: &Finding) -> bool {
        let Origin::Generated(ingredients) = &finding.origin else { return true };
        let mark = Mark::new(finding, ingredients);
        let duplicate = self.before_reduction.iter().any(|earlier| {
            (&earlier.lane, &earlier.symptom) == (&mark.lane, &mark.symptom)
                && earlier.ingredients.0.is_subset(&ingredients.0)
        });
        if !duplicate {
            self.before_reduction.push(mark);
        }
        !duplicate
    }

    /// Places a finding that was admitted and reduced.
    pub fn place(&mut self, finding: &Finding) -> Place {
        let mark = Mark::new(finding, &finding.ingredients);
        if finding.origin == Origin::Written {
            Place::Listed
        } else if self.after_reduction.contains(&mark) {
            Place::Variant
        } else {
            self.after_reduction.push(mark);
            Place::Listed
        }
    }
}
