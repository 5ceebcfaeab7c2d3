mod disk;
mod lang;
mod run;
mod source;
mod sys;
