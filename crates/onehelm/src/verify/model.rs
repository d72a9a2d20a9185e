//! From the command line to a model, and to the options of a search.

use super::arguments::{Dialect, ModelArgs, SearchArgs, Semantics};
use super::words::{mebibytes, number};
use crate::Result;
use crate::output::complain;
use onehelm_check::{Options, Progress};
use onehelm_rebeca::{Rebeca, Settings};
use onehelm_source::{Diagnostic, Source};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

const MAX_FILE_BYTES: u64 = 4 * 1024 * 1024;

/// A model's files, read once.
pub(super) struct Files {
    model: Source,
    properties: Option<Source>,
    settings: Settings,
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|other| other.eq_ignore_ascii_case(extension))
}

/// The file of the same name that ends in `.property`, in any case.
fn sibling_properties(model: &Path) -> Option<PathBuf> {
    ["property", "PROPERTY", "Property"]
        .into_iter()
        .map(|extension| model.with_extension(extension))
        .find(|path| path.exists())
}

impl Files {
    pub(super) fn read(args: &ModelArgs) -> Result<Self> {
        if !has_extension(&args.file, "rebeca") {
            let cause = format!("{} is not a model that can be checked", args.file.display());
            return Err(Diagnostic::error(cause).fix("name a file that ends in `.rebeca`"));
        }
        let properties = args.property.clone().or_else(|| sibling_properties(&args.file));
        let settings = Settings {
            dialect: args.dialect.map(|dialect| match dialect {
                Dialect::Core => onehelm_rebeca::Dialect::Core,
                Dialect::Timed => onehelm_rebeca::Dialect::Timed,
            }),
            semantics: match args.semantics {
                Semantics::Tts => onehelm_rebeca::Semantics::Tts,
                Semantics::Ftts => onehelm_rebeca::Semantics::Ftts,
            },
            overrides: args.overrides.clone(),
        };
        let read = |path: &Path| Source::read(path, MAX_FILE_BYTES);
        Ok(Self {
            model: read(&args.file)?,
            properties: properties.as_deref().map(read).transpose()?,
            settings,
        })
    }

    /// The model with one more `NAME=VALUE`, and its warnings.
    pub(super) fn load_with(&self, setting: Option<String>) -> Result<(Rebeca, Vec<Diagnostic>)> {
        let mut settings = self.settings.clone();
        settings.overrides.extend(setting);
        onehelm_rebeca::load(&self.model, self.properties.as_ref(), &settings)
    }

    pub(super) fn load(&self) -> Result<Rebeca> {
        let (model, warnings) = self.load_with(None)?;
        warnings.iter().for_each(complain);
        Ok(model)
    }
}

/// From here on, Ctrl-C ends the search and a second one ends the process.
pub(super) fn options(model: &ModelArgs, search: Option<&SearchArgs>) -> Result<Options> {
    let mut options = Options::default();
    (options.max_memory, options.timeout) = (model.max_memory, model.timeout);
    if let Some(search) = search {
        (options.threads, options.max_states, options.safety_only) =
            (search.threads, search.max_states, search.safety_only);
        options.progress = io::stderr().is_terminal().then_some(show_progress);
    }
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_default(signal, options.interrupt.clone())
            .and_then(|_| signal_hook::flag::register(signal, options.interrupt.clone()))
            .map_err(|error| Diagnostic::error(format!("cannot catch Ctrl-C: {error}")))?;
    }
    Ok(options)
}

fn show_progress(progress: Progress) {
    let Progress { states, waiting, memory, elapsed, .. } = progress;
    let line = format!(
        "{} states, {} to expand, {}, {} s",
        number(states),
        number(waiting),
        mebibytes(memory),
        elapsed.as_secs()
    );
    let _ = write!(io::stderr(), "\r{line}\x1b[K");
}

pub(super) fn clear_progress(options: &Options) {
    if options.progress.is_some() {
        let _ = write!(io::stderr(), "\r\x1b[K");
    }
}
