//! What the parser expected to find at a syntax error.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Expected {
    Command,
    Block,
    Function,
    Number,
    NumberToStore,
    Target,
    Variable,
    File,
    Array,
    EndOfComment,
    EndOfString,
    EndOfBlock,
}

impl Expected {
    /// Whether a closing delimiter was expected. If so, the error points at the unclosed construct.
    pub fn is_terminator(self) -> bool {
        matches!(self, Self::EndOfComment | Self::EndOfString | Self::EndOfBlock)
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number | Self::NumberToStore)
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Command => "a command, or a comment between `*`s",
            Self::Block => "`(`",
            Self::Function => "a letter that names a function",
            Self::Number => "a number, such as `ls-` or `va`",
            Self::NumberToStore => "a number, since it goes into a number variable",
            Self::Target => "a number variable or a pointer",
            Self::Variable => "a variable, an array or a pointer",
            Self::File => "a file, such as `fa` or `o`",
            Self::Array => "an array, such as `la`, or a pointer",
            Self::EndOfComment => "a second `*` to end this comment",
            Self::EndOfString => "a `-` to end the string that starts here",
            Self::EndOfBlock => "a `)` to close this block",
        }
    }
}
