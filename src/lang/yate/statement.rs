//! YATE's statements in words, as `explain` prints them and the assembler reads them.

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
