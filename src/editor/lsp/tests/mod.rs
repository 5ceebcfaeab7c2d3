mod client;
mod features;
mod properties;
mod protocol;
