mod lang;
mod source;
