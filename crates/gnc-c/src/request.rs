//! The options of one call, as its job reads them.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;

use gnc_perception::{Input, Outcome, Settings, thread_pool};
use serde::de::DeserializeOwned;

use crate::answers::Answer;
use crate::error::{Failure, Result, bad_argument};
use crate::options::{GncOptions, Value};
use crate::result::GncResult;
use crate::table::Table;

/// It remembers which options were asked for, so that a misspelt one is an error and not a default.
pub struct Request<'a> {
    options: Option<&'a GncOptions>,
    known: Vec<&'static str>,
}

fn mistyped(name: &str, wanted: &str) -> Failure {
    bad_argument(format!("the option `{name}` takes {wanted}"))
}

/// The variant of an enum that has this name in the JSON.
pub fn variant<T: DeserializeOwned>(word: &str, name: &str) -> Result<T> {
    serde_json::from_value(word.into()).map_err(|cause| bad_argument(format!("`{name}`: {cause}")))
}

impl<'a> Request<'a> {
    pub fn new(options: Option<&'a GncOptions>) -> Self {
        Self { options, known: Vec::with_capacity(32) }
    }

    pub fn value(&mut self, name: &'static str) -> Option<&'a Value> {
        self.known.push(name);
        self.options?.values.get(name)
    }

    pub fn number(&mut self, name: &'static str) -> Result<Option<f64>> {
        match self.value(name) {
            None => Ok(None),
            Some(Value::Number(number)) => Ok(Some(*number)),
            Some(_) => Err(mistyped(name, "a number")),
        }
    }

    pub fn count(&mut self, name: &'static str) -> Result<Option<usize>> {
        let is_count = |number: f64| number >= 1.0 && number.fract() == 0.0;
        match self.number(name)? {
            Some(number) if !is_count(number) => Err(mistyped(name, "a whole number from 1")),
            number => Ok(number.map(|number| number as usize)),
        }
    }

    pub fn optional_flag(&mut self, name: &'static str) -> Result<Option<bool>> {
        match self.number(name)? {
            None => Ok(None),
            Some(number @ (0.0 | 1.0)) => Ok(Some(number == 1.0)),
            Some(_) => Err(mistyped(name, "0 or 1")),
        }
    }

    pub fn flag(&mut self, name: &'static str) -> Result<bool> {
        Ok(self.optional_flag(name)?.unwrap_or(false))
    }

    pub fn text(&mut self, name: &'static str) -> Result<Option<&'a str>> {
        match self.value(name) {
            None => Ok(None),
            Some(Value::Text(text)) => Ok(Some(text)),
            Some(_) => Err(mistyped(name, "text")),
        }
    }

    pub fn path(&mut self, name: &'static str) -> Result<Option<PathBuf>> {
        Ok(self.text(name)?.map(PathBuf::from))
    }

    pub fn table(&mut self, name: &'static str) -> Result<Option<&'a Table>> {
        match self.value(name) {
            None => Ok(None),
            Some(Value::Numbers(table)) => Ok(Some(table)),
            Some(_) => Err(mistyped(name, "an array")),
        }
    }

    pub fn list(&mut self, name: &'static str) -> Result<Option<Vec<f64>>> {
        Ok(self.table(name)?.map(Table::reals))
    }

    pub fn fixed_list<const N: usize>(&mut self, name: &'static str) -> Result<Option<[f64; N]>> {
        let sized =
            |list: Vec<f64>| list.try_into().map_err(|_| mistyped(name, &format!("{N} numbers")));
        self.list(name)?.map(sized).transpose()
    }

    /// An option that is a path, or else numbers for `convert`.
    pub fn input<T>(
        &mut self,
        name: &'static str,
        convert: impl FnOnce(&Table) -> Result<T>,
    ) -> Result<Option<Input<T>>> {
        match self.value(name) {
            None => Ok(None),
            Some(Value::Text(path)) => Ok(Some(Input::file(path))),
            Some(Value::Numbers(table)) => Ok(Some(Input::Values(convert(table)?))),
            Some(Value::Number(_)) => Err(mistyped(name, "an array or a path")),
        }
    }

    /// Gives a file the names of its columns from the option `name`, where commas part them.
    pub fn with_columns<T>(&mut self, mut input: Input<T>, name: &'static str) -> Result<Input<T>> {
        if let Input::File { columns, .. } = &mut input {
            let split = |names: &str| names.split(',').map(String::from).collect();
            *columns = self.text(name)?.map(split);
        }
        Ok(input)
    }

    /// An option that has one value for all measurements, or one for each.
    fn one_or_each(&mut self, name: &'static str) -> Result<(Option<f64>, Option<Vec<f64>>)> {
        match self.value(name) {
            Some(Value::Numbers(table)) => Ok((None, Some(table.reals()))),
            _ => Ok((self.number(name)?, None)),
        }
    }

    /// The settings that do nothing but ask the caller whether to stop.
    pub fn cancellable(&self) -> Settings {
        let mut settings = Settings::default();
        if let Some(cancellation) = self.options.and_then(|options| options.cancellation) {
            settings.observer = Some(Arc::new(move |_| match cancellation.is_wanted() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }));
        }
        settings
    }

    /// The settings that every solver takes.
    pub fn robust(&mut self) -> Result<Settings> {
        let mut settings = self.cancellable();
        (settings.sigma, settings.sigmas) = self.one_or_each("sigma")?;
        settings.confidence = self.number("confidence")?;
        let options = &mut settings.options;
        (options.noise_bound, options.bounds) = self.one_or_each("noise_bound")?;
        options.trusted = self.table("trusted")?.map(|list| list.wholes("trusted")).transpose()?;
        options.max_iterations = self.count("max_iterations")?.unwrap_or(options.max_iterations);
        if let Some(word) = self.text("loss")? {
            options.loss = variant(word, "loss")?;
        }
        if let Some(word) = self.text("strategy")? {
            options.strategy = variant(word, "strategy")?;
        }
        Ok(settings)
    }

    /// Refuses any option that was not asked for.
    pub fn finish(mut self) -> Result<()> {
        let mut names = self.options.into_iter().flat_map(|options| options.values.keys());
        let Some(unknown) = names.find(|name| !self.known.contains(&name.as_str())) else {
            return Ok(());
        };
        self.known.sort_unstable();
        self.known.dedup();
        let known = self.known.join(", ");
        Err(bad_argument(format!("this call has no option `{unknown}`; it takes {known}")))
    }

    /// Finishes, and does `work` on as many threads as the options say.
    pub fn run<T: Send>(mut self, work: impl FnOnce() -> T + Send) -> Result<T> {
        let threads = self.count("threads")?;
        self.finish()?;
        match threads {
            Some(threads) => Ok(thread_pool(threads)?.install(work)),
            None => Ok(work()),
        }
    }

    pub fn solve<Job: Send, A: Answer>(
        mut self,
        solver: fn(Job, &Settings) -> gnc_perception::Result<Outcome<A>>,
        job: Job,
    ) -> Result<GncResult> {
        let mut settings = self.robust()?;
        settings.plot = self.path("plot")?;
        Ok(GncResult::new(self.run(|| solver(job, &settings))??))
    }
}
