//! Errors and warnings that show the line, the cause and the fix.

use crate::Source;
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use std::fmt;
use std::ops::Range;

/// How much of a line is shown, from the place that is pointed at.
const MOST_SHOWN: usize = 1_000;

/// Something that is wrong with an input.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    is_error: bool,
    cause: String,
    fix: Option<String>,
    excerpt: Option<Box<Excerpt>>,
}

#[derive(Clone, Debug)]
struct Excerpt {
    file: String,
    line_number: usize,
    line: String,
    span: Range<usize>,
}

impl Diagnostic {
    /// An input that cannot be used.
    pub fn error(cause: impl Into<String>) -> Self {
        Self { is_error: true, cause: cause.into(), fix: None, excerpt: None }
    }

    /// An input that can be used, but is probably not what its author wants.
    pub fn warning(cause: impl Into<String>) -> Self {
        Self { is_error: false, ..Self::error(cause) }
    }

    /// Says what to do about it.
    #[must_use]
    pub fn fix(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }

    /// Points at these bytes of the source, as far as they are on one line.
    #[must_use]
    pub fn at(self, source: &Source, span: Range<usize>) -> Self {
        let text = source.text();
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let shown = text.floor_char_boundary(start + MOST_SHOWN);
        let line = text[line_start..shown].lines().next().unwrap_or_default();
        let end = line.floor_char_boundary(span.end.max(start) - line_start);
        let excerpt = Excerpt {
            file: source.name().to_owned(),
            line_number: source.line_of(start),
            line: line.to_owned(),
            span: start - line_start..end,
        };
        Self { excerpt: Some(Box::new(excerpt)), ..self }
    }

    /// What is wrong, with no excerpt and no fix.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// The line that it points at, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.excerpt.as_ref().map(|excerpt| excerpt.line_number)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = if self.is_error { Level::ERROR } else { Level::WARNING };
        let snippet = self.excerpt.as_ref().map(|excerpt| {
            Snippet::source(&excerpt.line)
                .path(&excerpt.file)
                .line_start(excerpt.line_number)
                .annotation(AnnotationKind::Primary.span(excerpt.span.clone()))
        });
        let group = Group::with_title(level.primary_title(&self.cause))
            .elements(snippet)
            .elements(self.fix.as_ref().map(|fix| Level::HELP.message(fix)));
        // Input is quoted in all parts, and must not be able to steer a terminal.
        let inert =
            |c: char| if c.is_control() && c != '\n' { char::REPLACEMENT_CHARACTER } else { c };
        f.write_str(&Renderer::plain().render(&[group]).chars().map(inert).collect::<String>())
    }
}

impl std::error::Error for Diagnostic {}

/// The choice that is most like the word, if any is near enough to have been meant.
pub(crate) fn closest<'a>(word: &str, choices: &'a [impl AsRef<str>]) -> Option<&'a str> {
    let word = format!("{word:.64}").to_lowercase();
    choices
        .iter()
        .map(|choice| (strsim::jaro(&word, &choice.as_ref().to_lowercase()), choice.as_ref()))
        .filter(|(likeness, _)| *likeness > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, choice)| choice)
}

/// Whether a word is a slip or two of the fingers away from `right`. Short words get only one.
pub fn is_misspelling(word: &str, right: &str) -> bool {
    let slips = if right.len() < 8 { 1 } else { 2 };
    word.len().abs_diff(right.len()) <= slips && strsim::osa_distance(word, right) <= slips
}

/// The fix for a word that is not one of `choices`: the closest, or else all of them.
pub fn did_you_mean(word: &str, choices: &[impl AsRef<str>]) -> String {
    if let Some(choice) = closest(word, choices) {
        return format!("did you mean `{choice}`?");
    }
    if choices.is_empty() {
        return "leave it out: there is none to choose from".into();
    }
    let quoted: Vec<_> =
        choices.iter().take(12).map(|choice| format!("`{}`", choice.as_ref())).collect();
    format!(
        "use one of {}{}",
        quoted.join(", "),
        if quoted.len() < choices.len() { ", …" } else { "" }
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_the_line_the_cause_and_the_fix() {
        let source = Source::new("plant.toml", "one\ntwo words\nthree\n");
        let text = Diagnostic::error("wrong word").at(&source, 8..20).fix("mend it").to_string();
        for part in ["error: wrong word", "plant.toml:2:5", "two words", " ^^^^^", "help: mend it"]
        {
            assert!(text.contains(part), "no {part:?} in\n{text}");
        }
    }

    #[test]
    fn any_span_is_shown_and_control_characters_are_not() {
        let source = Source::new("\x1b[2J", "µ\x1b[2J\u{9b}\n\nµ\n");
        for start in 0..16 {
            for end in 0..16 {
                let text =
                    Diagnostic::error("\x1b").at(&source, start..end).fix("\x07").to_string();
                assert!(!text.contains(['\x1b', '\x07', '\u{9b}']), "{text:?}");
            }
        }
    }

    #[test]
    fn suggests_the_closest_choice_or_lists_them() {
        assert_eq!(did_you_mean("Heartbaet", &["nodes", "heartbeat"]), "did you mean `heartbeat`?");
        assert_eq!(did_you_mean("zzz", &["a", "b"]), "use one of `a`, `b`");
    }
}
