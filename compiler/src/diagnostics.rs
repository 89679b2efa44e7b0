//! Compile errors, and how they are shown.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::source::{SourceMap, Span};

/// One compile error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub span: Span,
    pub message: String,
    /// What to do about it, such as "did you mean `length`?".
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic { span, message: message.into(), help: None }
    }

    pub fn with_help(self, help: impl Into<String>) -> Diagnostic {
        Diagnostic { help: Some(help.into()), ..self }
    }

    /// The message, then `FILE:LINE:COLUMN`, then the line with the place underlined. No newline ends it.
    pub fn render(&self, sources: &SourceMap) -> String {
        let file = &sources[self.span.file];
        let line = file.line(self.span.start);
        let line_start = file.line_start(line) as usize;
        let text = file.text[line_start..].lines().next().unwrap_or_default();
        let within_line = |offset: u32| (offset as usize - line_start).min(text.len());
        let snippet =
            Snippet::source(text).path(file.path.to_string_lossy()).line_start(line as usize).annotation(
                AnnotationKind::Primary.span(within_line(self.span.start)..within_line(self.span.end)),
            );
        let guess = (file.encoding_is_guess && !text.is_ascii()).then_some(
            "the file is not UTF-8 and was read as Windows-1252; -encoding names another encoding",
        );
        let report = Level::ERROR
            .primary_title(&self.message)
            .element(snippet)
            .elements(self.help.as_deref().into_iter().chain(guess).map(|help| Level::HELP.message(help)));
        Renderer::plain().render(&[report])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::decode;

    #[test]
    fn shows_the_place_and_the_line() {
        let mut sources = SourceMap::default();
        let file =
            sources.add("A.java".as_ref(), decode("class A {\n  é = size;\n}".as_bytes(), None).unwrap());
        let error =
            Diagnostic::new(Span { file, start: 17, end: 21 }, "no such name").with_help("look again");
        let expected = "error: no such name\n --> A.java:2:7\n  |\n2 |   é = size;\n  |       ^^^^\n  |\n  = help: look again";
        assert_eq!(error.render(&sources), expected);
    }

    #[test]
    fn says_so_if_the_line_was_decoded_by_a_guess() {
        let mut sources = SourceMap::default();
        let file = sources.add("A.java".as_ref(), decode(b"int \xa8\xa6;\nx", None).unwrap());
        let shown = |start| Diagnostic::new(Span { file, start, end: start + 1 }, "wrong").render(&sources);
        assert!(shown(0).contains("-encoding") && !shown(10).contains("-encoding"));
    }
}
