mod catalog;
mod daemon;
mod disk;
mod lang;
mod run;
mod settings;
mod source;
mod sys;
