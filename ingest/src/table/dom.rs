//! Parses an HTML page as a browser does, within bounds.
//!
//! The standard's algorithm takes quadratic time on a page that is very deep or has a tag with very many attributes. So
//! a guard stands between the tokenizer and the tree builder, and stops at a limit.

use std::cell::{Cell, RefCell};

use html5ever::buffer_queue::BufferQueue;
use html5ever::tokenizer::{Tag, TagKind, Token, TokenSink, TokenSinkResult, Tokenizer, TokenizerOpts};
use html5ever::tree_builder::{Tracer, TreeBuilder, TreeBuilderOpts, TreeSink};
use html5ever::{Attribute, QualName, TokenizerResult, ns};
use scraper::{Html, HtmlTreeSink};

use crate::{Problem, limits};

type NodeId = <HtmlTreeSink as TreeSink>::Handle;

/// The attribute in which each row and cell is given its line, which the tree does not otherwise keep.
pub const LINE: &str = "line";
/// The attributes that bear on what a cell says. The others are dropped.
const KEPT: [&str; 5] = ["colspan", "rowspan", "class", "style", "hidden"];
/// How many bytes the tokenizer is given between two looks at the limits.
const CHUNK: usize = 4096;

pub fn parse(page: &str) -> Result<Html, Problem> {
    let options = TreeBuilderOpts { scripting_enabled: false, ..TreeBuilderOpts::default() };
    let guard = Guard {
        builder: TreeBuilder::new(HtmlTreeSink::new(Html::new_document()), options),
        // Misnested tags are copied into each later paragraph, so a small page could make a huge tree.
        most_nodes: page.len() + 16,
        words_in_tag: Cell::new(0),
        has_ended: Cell::new(false),
        fault: RefCell::new(None),
    };
    let tokenizer = Tokenizer::new(guard, TokenizerOpts::default());
    let guard = &tokenizer.sink;
    let input = BufferQueue::default();
    let mut rest = page;
    while !rest.is_empty() && guard.fault.borrow().is_none() {
        let end = (CHUNK..rest.len()).find(|at| rest.is_char_boundary(*at)).unwrap_or(rest.len());
        let (chunk, after) = rest.split_at(end);
        rest = after;
        let words = chunk.bytes().filter(|byte| byte.is_ascii_whitespace() || b"/\"'".contains(byte)).count();
        guard.words_in_tag.set(guard.words_in_tag.get() + words);
        limits::HTML_TAG_WORDS.check(guard.words_in_tag.get())?;
        input.push_back(chunk.into());
        while !matches!(tokenizer.feed(&input), TokenizerResult::Done) {}
    }
    tokenizer.end();
    match guard.fault.take() {
        Some(fault) => Err(fault),
        None => Ok(tokenizer.sink.builder.sink.finish()),
    }
}

struct Guard {
    builder: TreeBuilder<NodeId, HtmlTreeSink>,
    most_nodes: usize,
    /// The words read since the last token. Each may be an attribute, which is compared with all before it.
    words_in_tag: Cell<usize>,
    /// Whether `</body>` or `</html>` has shown that the page is whole.
    has_ended: Cell<bool>,
    fault: RefCell<Option<Problem>>,
}

impl Guard {
    fn admit(&self, token: &mut Token, line: u64) -> Result<(), Problem> {
        let nodes = self.builder.sink.0.borrow().tree.values().len();
        limits::HTML_NODES.lowered_to(Some(self.most_nodes as u64)).check(nodes)?;
        match token {
            Token::TagToken(tag) => self.admit_tag(tag, line),
            Token::EOFToken if !self.has_ended.get() && self.is_in_table() => {
                Err(Problem::new("the HTML table is cut off"))
            }
            _ => Ok(()),
        }
    }

    fn admit_tag(&self, tag: &mut Tag, line: u64) -> Result<(), Problem> {
        limits::HTML_ATTRIBUTES.check(tag.attrs.len())?;
        limits::HTML_DEPTH.check(self.open_elements().len())?;
        tag.attrs.retain(|attribute| KEPT.contains(&&*attribute.name.local));
        match (tag.kind, &*tag.name) {
            (TagKind::StartTag, "tr" | "td" | "th") => {
                let name = QualName::new(None, ns!(), LINE.into());
                tag.attrs.push(Attribute { name, value: line.to_string().into() });
                self.has_ended.set(false);
            }
            (TagKind::EndTag, "body" | "html") => self.has_ended.set(true),
            _ => {}
        }
        Ok(())
    }

    fn open_elements(&self) -> Vec<NodeId> {
        let open = OpenElements::default();
        self.builder.trace_handles(&open);
        open.0.into_inner()
    }

    fn is_in_table(&self) -> bool {
        let page = self.builder.sink.0.borrow();
        let mut open = self.open_elements().into_iter().filter_map(|id| page.tree.get(id)?.value().as_element());
        open.any(|element| element.name() == "table")
    }
}

impl TokenSink for Guard {
    type Handle = NodeId;

    fn process_token(&self, mut token: Token, line: u64) -> TokenSinkResult<NodeId> {
        if self.fault.borrow().is_some() || matches!(token, Token::ParseError(_)) {
            return TokenSinkResult::Continue;
        }
        self.words_in_tag.set(0);
        if let Err(fault) = self.admit(&mut token, line) {
            self.fault.replace(Some(fault.on_line(line as u32)));
            return TokenSinkResult::Continue;
        }
        self.builder.process_token(token, line)
    }

    fn end(&self) {
        self.builder.end();
    }

    fn adjusted_current_node_present_but_not_in_html_namespace(&self) -> bool {
        self.builder.adjusted_current_node_present_but_not_in_html_namespace()
    }
}

#[derive(Default)]
struct OpenElements(RefCell<Vec<NodeId>>);

impl Tracer for OpenElements {
    type Handle = NodeId;

    fn trace_handle(&self, node: &NodeId) {
        self.0.borrow_mut().push(*node);
    }
}
