//! The pages, over HTTP.

mod alerts;
mod api_document;
mod calls;
mod payments;
mod runs;
mod search;
mod statements;
mod tables;
mod today;
