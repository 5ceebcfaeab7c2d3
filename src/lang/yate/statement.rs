//! YATE's statements in words, as `explain` prints them and the assembler reads them.

use crate::lang::completion::Snippet;
use crate::lang::words::{Label, Name, Text, syntax};

syntax! {
    pub enum Statement<'a> {
        If(left: Number<'a>, comparison: Comparison, right: Number<'a>) = "if _ _ _ {",
        Else = "} else {",
        Close = "}",
        Block = "{",
        Function(name: Label<'a>) = "function _ {",
        Call(function: Label<'a>) = "call _",
        Goto(label: Label<'a>) = "goto _",
        Jump(position: Number<'a>) = "jump to _",
        JumpBy(own_position: i64, offset: Number<'a>) = "jump to _ + _",
        Print(value: Writable<'a>) = "print _",
        Write(value: Writable<'a>, file: Name<'a>) = "write _ to _",
        Colour(red: Number<'a>, green: Number<'a>, blue: Number<'a>) = "colour(_, _, _)",
        Finish = "finish",
        /// `explain` lists these two, which have no code.
        End = "end",
        Skipped = "(skipped)",
        Raw(code: Text<'a>) = "raw _",
        /// Copies an array or a number, depending on what the names are.
        Copy(to: Array<'a>, from: Name<'a>) = "_ = _",
        Calculate(target: Name<'a>, operator: Operator, value: Number<'a>) = "_ _ _",
        StoreText(array: Array<'a>, text: Text<'a>) = "_ = _",
        /// The first store into an array fixes its length: 20 for `decimal`, and just enough for
        /// `digits`.
        StoreDecimal(array: Array<'a>, number: Number<'a>) = "_ = decimal(_)",
        StoreDigits(array: Array<'a>, variable: Name<'a>) = "_ = digits(_)",
        Index(target: Name<'a>, array: Array<'a>, index: Number<'a>) = "_ = _[_]",
        Address(target: Name<'a>, array: Array<'a>) = "_ = address(_)",
        OpenStdin(file: Name<'a>) = "_ = standard input",
        OpenStdout(file: Name<'a>) = "_ = standard output",
        Open(file: Name<'a>, path: Text<'a>) = "_ = open _",
        Read(array: Array<'a>, count: Number<'a>, file: Name<'a>) = "_ = up to _ byte(s) from _",
        ReadNumber(target: Name<'a>, file: Name<'a>) = "_ = a number from _",
        Time(target: Name<'a>) = "_ = the time",
        Random(target: Name<'a>) = "_ = a random number",
        DefineLabel(label: Label<'a>) = "_:",
    }
}

/// The statements that an editor offers.
pub const SNIPPETS: &[Snippet] = &[
    ("{variable} = {value}", "sets a number, or copies an array"),
    ("{variable} += {number}", "adds"),
    ("{variable} -= {number}", "subtracts"),
    ("{variable} *= {number}", "multiplies"),
    ("{variable} /= {number}", "divides"),
    ("{variable} = length({array})", "loads the array's length"),
    ("{variable} = address({array})", "loads the array's place in the heap"),
    ("{variable} = a number from {file}", "reads a decimal number"),
    ("{variable} = a random number", "loads a random number below 2 to the 24th"),
    ("{variable} = the time", "loads the Unix time"),
    ("{array} = \"{text}\"", "stores the text"),
    ("{array} = decimal({number})", "stores the number's text, in 20 cells"),
    ("{array} = digits({variable})", "stores the number's text, in just enough cells"),
    ("{array} = up to {number} byte(s) from {file}", "reads bytes"),
    ("{file} = open \"{path}\"", "opens a file"),
    ("{file} = standard input", "opens the program's input"),
    ("{file} = standard output", "opens the program's output"),
    ("print \"{text}\"", "prints the text"),
    ("print {array}", "prints the array's bytes"),
    ("print decimal({number})", "prints the number"),
    ("print byte({number})", "prints one byte"),
    ("write {value} to {file}", "writes anything that `print` takes"),
    ("if {number} {comparison} {number} {", "runs the block if <, == or > holds"),
    ("} else {", "starts the other branch"),
    ("function {name} {", "defines a function"),
    ("call {function}", "runs the function, and comes back"),
    ("goto {label}", "jumps"),
    ("jump to {number}", "jumps to a computed position"),
    ("colour({number}, {number}, {number})", "sets the text's red, green and blue"),
    ("finish", "ends the program"),
    ("raw \"{code}\"", "passes YATE code through"),
];

syntax! {
    #[derive(Clone, Copy)]
    pub enum Number<'a> {
        Literal(value: i64) = "_",
        Length(array: Name<'a>) = "length(_)",
        Variable(name: Name<'a>) = "_",
    }
}

syntax! {
    #[derive(Clone, Copy)]
    pub enum Array<'a> {
        Heap(pointer: Name<'a>) = "heap[_..]",
        Named(name: Name<'a>) = "_",
    }
}

syntax! {
    pub enum Writable<'a> {
        Text(text: Text<'a>) = "_",
        Decimal(number: Number<'a>) = "decimal(_)",
        Byte(number: Number<'a>) = "byte(_)",
        Array(name: Name<'a>) = "_",
    }
}

syntax! {
    #[derive(Clone, Copy)]
    pub enum Operator {
        Set = "=",
        Add = "+=",
        Subtract = "-=",
        Multiply = "*=",
        Divide = "/=",
    }
}

syntax! {
    pub enum Comparison {
        Equal = "==",
        Greater = ">",
        Less = "<",
    }
}
