//! Splits a condition into tokens.

use super::{ConditionError, Parsed};
use crate::wording::Quoted;

/// The longer ones first.
const SYMBOLS: [&str; 17] =
    ["&&", "||", "==", "!=", "<=", ">=", "<", ">", "!", "+", "-", "(", ")", "[", "]", ",", "."];

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Token<'a> {
    Name(&'a str),
    /// Without its sign.
    Int(u64),
    Double(f64),
    Text(String),
    Symbol(&'static str),
    End,
}

pub(super) struct Lexer<'a> {
    source: &'a str,
    rest: &'a str,
}

pub(crate) fn is_identifier(name: &str) -> bool {
    name.chars().all(is_in_name) && name.starts_with(|c: char| !c.is_ascii_digit())
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

impl<'a> Lexer<'a> {
    pub(super) fn new(source: &'a str) -> Self {
        Self { source, rest: source }
    }

    /// The next token, with its offset.
    pub(super) fn token(&mut self) -> Parsed<(Token<'a>, usize)> {
        self.take_while(|c| c.is_ascii_whitespace());
        while self.eat("//") {
            self.take_while(|c| c != '\n');
            self.take_while(|c| c.is_ascii_whitespace());
        }
        let at = self.offset();
        let token = match self.rest.chars().next() {
            None => Token::End,
            Some('0'..='9') => self.number()?,
            Some(quote @ ('"' | '\'')) => self.text(quote)?,
            Some(c) if is_in_name(c) => Token::Name(self.take_while(is_in_name)),
            Some(c) => match SYMBOLS.into_iter().find(|symbol| self.eat(symbol)) {
                Some(symbol) => Token::Symbol(symbol),
                None => return Err(ConditionError::new(at, unexpected(c))),
            },
        };
        Ok((token, at))
    }

    fn offset(&self) -> usize {
        self.source.len() - self.rest.len()
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn take_while(&mut self, accepts: impl Fn(char) -> bool) -> &'a str {
        let taken;
        (taken, self.rest) =
            self.rest.split_at(self.rest.find(|c| !accepts(c)).unwrap_or(self.rest.len()));
        taken
    }

    fn next_char(&mut self) -> Option<char> {
        let mut chars = self.rest.chars();
        let next = chars.next();
        self.rest = chars.as_str();
        next
    }

    fn number(&mut self) -> Parsed<Token<'a>> {
        let at = self.offset();
        let is_in_number = |c: char| is_in_name(c) || c == '.';
        if self.take_while(is_in_number).ends_with(['e', 'E']) && (self.eat("-") || self.eat("+")) {
            self.take_while(is_in_number);
        }
        let text = self.source.get(at..self.offset()).unwrap_or_default();
        let (token, cause) = if text.bytes().all(|byte| byte.is_ascii_digit()) {
            (text.parse().ok().map(Token::Int), "does not fit an int")
        } else {
            let double = text.parse().ok().filter(|double: &f64| double.is_finite());
            (double.map(Token::Double), "is not a number")
        };
        token.ok_or_else(|| ConditionError::new(at, format!("{} {cause}", Quoted(text))))
    }

    fn text(&mut self, quote: char) -> Parsed<Token<'a>> {
        let (start, mut text) = (self.offset(), String::new());
        self.next_char();
        loop {
            let at = self.offset();
            let next = match self.next_char() {
                None | Some('\n') => {
                    return Err(ConditionError::new(start, "this string has no closing quote"));
                }
                Some(c) if c == quote => return Ok(Token::Text(text)),
                Some('\\') => self.escape().ok_or_else(|| {
                    let message = r#"unknown escape; there are `\\`, `\'`, `\"`, `\n`, `\r`, `\t`, `\uXXXX` and `\UXXXXXXXX`"#;
                    ConditionError::new(at, message)
                })?,
                Some(c) => c,
            };
            if next == '\0' {
                return Err(ConditionError::new(at, "a string cannot hold the character NUL"));
            }
            text.push(next);
        }
    }

    fn escape(&mut self) -> Option<char> {
        let digits = match self.next_char()? {
            c @ ('\\' | '\'' | '"') => return Some(c),
            'n' => return Some('\n'),
            'r' => return Some('\r'),
            't' => return Some('\t'),
            'u' => 4,
            'U' => 8,
            _ => return None,
        };
        let code =
            (0..digits).try_fold(0, |code, _| Some(code * 16 + self.next_char()?.to_digit(16)?));
        char::from_u32(code?)
    }
}

fn unexpected(c: char) -> String {
    let hint = match c {
        '=' => "; compare with `==`",
        '&' => "; write `&&`",
        '|' => "; write `||`",
        '*' | '/' | '%' => "; the only arithmetic is `+` and `-`",
        '?' => "; write `a ? b : c` as `(a && b) || (!a && c)`",
        '‘' | '’' | '“' | '”' => "; use straight quotes",
        _ => "",
    };
    format!("unexpected {}{hint}", Quoted(c.encode_utf8(&mut [0; 4])))
}
