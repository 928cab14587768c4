//! What a rule's field matches, whichever function it was written for.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Token {
    Char(char),
    /// An unescaped `.` in a regular expression: meant as a dot, though it matches any character.
    Dot,
    /// One or more characters other than `/`, such as `:id`.
    Parameter,
    /// Any text, or none.
    Anything,
}

impl Token {
    fn as_written(self) -> Option<char> {
        match self {
            Self::Char(c) => Some(c),
            Self::Dot => Some('.'),
            Self::Parameter | Self::Anything => None,
        }
    }
}

/// The text that `tokens` spell, unless one of them is a wildcard.
pub(super) fn spelling(tokens: &[Token]) -> Option<String> {
    tokens.iter().map(|token| token.as_written()).collect()
}

/// A pattern is read *as written*: a dot is a dot, and it spans the whole value. Casbin may read it
/// more loosely, since it makes a regular expression of it.
#[derive(Debug, PartialEq)]
pub(super) struct Pattern {
    tokens: Vec<Token>,
    /// Whether Casbin lets other text come before a match.
    is_open_at_start: bool,
    is_open_at_end: bool,
}

impl Pattern {
    pub(super) fn new(mut tokens: Vec<Token>, has_caret: bool, has_dollar: bool) -> Self {
        tokens.dedup_by(|one, other| [*one, *other] == [Token::Anything; 2]);
        Self {
            is_open_at_start: !has_caret && tokens.first() != Some(&Token::Anything),
            is_open_at_end: !has_dollar && tokens.last() != Some(&Token::Anything),
            tokens,
        }
    }

    pub(super) fn literal(text: &str) -> Self {
        Self::new(text.chars().map(Token::Char).collect(), true, true)
    }

    pub(super) fn prefix(text: &str) -> Self {
        Self::new(text.chars().map(Token::Char).chain([Token::Anything]).collect(), true, true)
    }

    pub(super) fn tokens(&self) -> &[Token] {
        &self.tokens
    }

    /// The one value that it matches as written, if it has no wildcard.
    pub(super) fn text(&self) -> Option<String> {
        spelling(&self.tokens)
    }

    pub(super) fn has_wildcard(&self) -> bool {
        self.tokens.iter().any(|token| token.as_written().is_none())
    }

    pub(super) fn matches_everything(&self) -> bool {
        self.tokens == [Token::Anything]
    }

    /// Whether Casbin matches more with it than it does as written.
    pub(super) fn is_loose(&self) -> bool {
        self.is_open_at_start || self.is_open_at_end || self.tokens.contains(&Token::Dot)
    }

    pub(super) fn matches(&self, value: &[char]) -> bool {
        self.accepts(value, false)
    }

    /// Whether it matches `value` in Casbin, but not as written.
    pub(super) fn matches_by_accident(&self, value: &[char]) -> bool {
        self.is_loose() && self.accepts(value, true) && !self.matches(value)
    }

    /// Follows all the ways to match at once, so that no pattern takes exponential time.
    fn accepts(&self, value: &[char], is_loose: bool) -> bool {
        let last_start = if is_loose && self.is_open_at_start { value.len() } else { 0 };
        // Where the tokens so far can end, in ascending order.
        let mut ends = Vec::from_iter(0..=last_start);
        for &token in &self.tokens {
            let Some(&first) = ends.first() else { return false };
            match token {
                Token::Anything => ends = Vec::from_iter(first..=value.len()),
                Token::Parameter => {
                    for start in std::mem::take(&mut ends) {
                        let start = ends.last().map_or(start, |&last| start.max(last));
                        let length = value.iter().skip(start).take_while(|c| **c != '/').count();
                        ends.extend(start + 1..=start + length);
                    }
                }
                Token::Char(_) | Token::Dot => ends.retain_mut(|end| {
                    let next = value.get(*end).copied();
                    *end += 1;
                    next == token.as_written()
                        || (is_loose && token == Token::Dot && next.is_some())
                }),
            }
        }
        ends.last().is_some_and(|&end| end == value.len() || (is_loose && self.is_open_at_end))
    }
}
