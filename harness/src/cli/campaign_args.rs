//! The options that say which cases `fuzz` draws, and for how long.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;

use crate::campaign::Campaign;
use crate::generate::Generator;
use crate::judge::Oracle;
use crate::report::Shard;

const DEFAULT_TIME: Duration = Duration::from_secs(60);

#[derive(clap::Args)]
pub(super) struct CampaignArgs {
    /// One seed gives the same cases at any --jobs [default: random, or 0 with --shard]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// End after this many cases, counted over all shards
    #[arg(long, value_name = "N")]
    cases: Option<u64>,
    /// End after this time [default: 60, unless --cases is given]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time: Option<Duration>,
    /// Use only these generators [default: 45% flow, 25% chain, and 10% each of moves, smith and invalid]
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    generator: Vec<Generator>,
    /// Mutate these scripts and modules, or those in these folders; with --generator, in half of the cases
    #[arg(long, value_name = "PATH", num_args = 1..)]
    seeds: Vec<PathBuf>,
    /// Compare each case with its lowered form on the same engine, not with the reference
    #[arg(long)]
    metamorphic: bool,
}

impl CampaignArgs {
    /// A file that the options name may have at most `max_mib`.
    pub fn campaign(self, shard: Option<Shard>, max_mib: u64) -> Result<Campaign> {
        let CampaignArgs { seed, cases, time, generator, seeds, metamorphic } = self;
        // Shards that each drew a seed could not be merged.
        let seed = seed.unwrap_or_else(|| if shard.is_some() { 0 } else { fastrand::u32(..).into() });
        let time = time.or(cases.is_none().then_some(DEFAULT_TIME));
        let oracle = if metamorphic { Oracle::Lowered } else { Oracle::Reference };
        Ok(Campaign {
            seed,
            cases,
            time,
            generators: generator,
            seeds: super::seeds::read(&seeds, max_mib)?.into(),
            oracle,
        })
    }
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    const YEAR: f64 = 365.0 * 86_400.0;
    let seconds = text.parse().ok().filter(|seconds| *seconds > 0.0 && *seconds <= YEAR);
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds, above 0 and at most a year")
}
