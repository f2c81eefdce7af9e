//! Cuts lines of text into statements and backslash commands.

use datafusion::sql::sqlparser::dialect::Dialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};

/// One statement without its semicolon, or one command with its backslash.
#[derive(Debug, PartialEq)]
pub(super) struct ScriptItem {
    pub text: String,
    /// The line of the script on which it starts, from 1.
    pub line: usize,
}

#[derive(Default)]
pub(super) struct Splitter {
    /// The unfinished statement, from its first token on.
    pending: String,
    pending_line: usize,
    lines: usize,
}

impl Splitter {
    /// Takes the next line, and gives the pieces that it completes.
    pub fn push(&mut self, line: &str, dialect: &dyn Dialect) -> Vec<ScriptItem> {
        self.lines += 1;
        let line = if self.lines == 1 {
            line.trim_start_matches('\u{feff}')
        } else {
            line
        };
        let started = !self.pending.is_empty();
        if !started {
            if self.lines == 1 && line.starts_with("#!") {
                return Vec::new();
            }
            if line.trim_start().starts_with('\\') {
                return vec![ScriptItem {
                    text: line.trim().to_owned(),
                    line: self.lines,
                }];
            }
            self.pending_line = self.lines;
        }
        self.pending.push_str(line);
        self.pending.push('\n');
        // A long statement is tokenised once, not once a line.
        if started && !line.contains(';') && !line.contains("*/") {
            Vec::new()
        } else {
            self.cut(dialect)
        }
    }

    /// The number of lines taken so far.
    pub fn lines(&self) -> usize {
        self.lines
    }

    /// A last statement needs no semicolon.
    pub fn finish(&mut self) -> Option<ScriptItem> {
        let text = std::mem::take(&mut self.pending);
        (!text.is_empty()).then_some(ScriptItem {
            text,
            line: self.pending_line,
        })
    }

    fn cut(&mut self, dialect: &dyn Dialect) -> Vec<ScriptItem> {
        let text = std::mem::take(&mut self.pending);
        let first_line = self.pending_line;
        let mut tokens = Vec::new();
        // An error is most often a quote or comment that a later line closes. If not, the parser
        // reports it.
        let open = Tokenizer::new(dialect, &text)
            .tokenize_with_location_into_buf(&mut tokens)
            .is_err();
        let mut cursor = OffsetCursor {
            text: &text,
            offset: 0,
            location: Location::new(1, 1),
        };
        let mut pieces = Vec::new();
        let mut start = None;
        for token in &tokens {
            match token.token {
                Token::Whitespace(_) => {}
                Token::SemiColon => {
                    if let Some((from, line)) = start.take() {
                        let (to, _) = cursor.seek(token.span.start);
                        pieces.push(ScriptItem {
                            text: text[from..to].to_owned(),
                            line: first_line + line,
                        });
                    }
                }
                _ => start = start.or_else(|| Some(cursor.seek(token.span.start))),
            }
        }
        if open && start.is_none() {
            start = Some(
                tokens
                    .last()
                    .map_or((0, 0), |last| cursor.seek(last.span.end)),
            );
        }
        if let Some((from, line)) = start {
            self.pending = text[from..].to_owned();
            self.pending_line = first_line + line;
        }
        pieces
    }
}

/// Turns the tokeniser's lines and columns into byte offsets, moving only forwards.
struct OffsetCursor<'a> {
    text: &'a str,
    offset: usize,
    location: Location,
}

impl OffsetCursor<'_> {
    /// The offset of `target`, and the number of line ends before it.
    fn seek(&mut self, target: Location) -> (usize, usize) {
        for c in self.text[self.offset..].chars() {
            if self.location >= target {
                break;
            }
            let Location { line, column } = self.location;
            self.location = if c == '\n' {
                Location::new(line + 1, 1)
            } else {
                Location::new(line, column + 1)
            };
            self.offset += c.len_utf8();
        }
        (self.offset, self.location.line as usize - 1)
    }
}

#[cfg(test)]
mod tests {
    use datafusion::sql::sqlparser::dialect::GenericDialect;

    use super::Splitter;

    fn split(script: &str) -> Vec<String> {
        let mut splitter = Splitter::default();
        let mut pieces: Vec<_> = script
            .lines()
            .flat_map(|line| splitter.push(line, &GenericDialect))
            .collect();
        pieces.extend(splitter.finish());
        pieces
            .iter()
            .map(|piece| format!("{}:{}", piece.line, piece.text.trim()))
            .collect()
    }

    #[test]
    fn only_a_bare_semicolon_ends_a_statement() {
        assert_eq!(
            split("SELECT 'é;\n-- b;'; SELECT 2 -- it's;\n;;"),
            ["1:SELECT 'é;\n-- b;'", "2:SELECT 2 -- it's;"]
        );
        assert_eq!(
            split("/* a;\n b */\n\\d\nSELECT \";\""),
            ["3:\\d", "4:SELECT \";\""]
        );
    }

    #[test]
    fn preambles_are_dropped_and_an_open_quote_is_kept() {
        assert_eq!(
            split("\u{feff}#!/usr/bin/env trajcover\n-- why\n\nSELECT 1; -- done"),
            ["4:SELECT 1"]
        );
        assert_eq!(
            split("SELECT 1; 'open;\nmore"),
            ["1:SELECT 1", "1:'open;\nmore"]
        );
    }
}
