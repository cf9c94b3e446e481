//! One entry on the house's bank account: what it pays or may pay, and what an operator can do about it.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use settle::bank::{BankEntry, Candidate};
use settle::money::grouped;
use store::Tx;
use store::bank::{BankMatch, Matched};

use super::breakdown::offer_resend;
use super::{TAB, instruction_address};
use crate::jobs::bank::unmatched::{OpenEntry, Suggestion, open_entries};
use crate::jobs::proposals::bank_entries::waiting_on;
use crate::web::pages::proposals;
use crate::web::view::{Cell, Form, Page, Panel, Tone, day, figure, state, text, url};
use crate::web::visit::{Visit, refuse};

pub(super) const HEADINGS: [&str; 5] = ["Entry", "Booked", "Direction", "Currency", "#Amount"];

pub(super) fn address(id: i64) -> String {
    url("/payments/entry", &[("id", &id)])
}

pub(super) fn way(is_credit: bool, is_reversal: bool) -> &'static str {
    match (is_credit, is_reversal) {
        (true, false) => "Paid to the house",
        (false, false) => "Paid by the house",
        (true, true) => "Returned to the house",
        (false, true) => "Taken back from the house",
    }
}

pub(super) fn cells(entry: &BankEntry) -> [Cell; 5] {
    let mut direction = text(way(entry.amount.minor >= 0, entry.is_reversal));
    if let Some(party) = entry.counterparty_name.as_ref().or(entry.counterparty_account.as_ref()) {
        direction = direction.with_note(party);
    }
    [
        text(format!("Entry {}", entry.id)).to(address(entry.id)),
        day(entry.booking_date),
        direction,
        text(entry.amount.denomination.currency),
        figure(entry.amount.amount().abs()),
    ]
}

pub(super) fn list_unmatched(panel: &mut Panel, unmatched: &[OpenEntry]) {
    let rows = unmatched.iter().map(|open| {
        let [id, booked, direction, currency, amount] = cells(&open.entry);
        let likeliest = match &open.suggestions[..] {
            [] => text("Nothing is likely").with_note(doubt(open)),
            [only] => text(capitalised(&only.name)).with_note(&only.likely),
            [first, rest @ ..] => {
                text(format!("{}, or {} more", capitalised(&first.name), rest.len())).with_note(&first.likely)
            }
        };
        [id, booked, direction, currency, amount, likeliest]
    });
    panel.table(["Entry", "Booked", "Direction", "Currency", "#Amount", "*Likeliest match"], rows, "");
}

fn doubt(open: &OpenEntry) -> String {
    match &open.doubt {
        Some(doubt) => capitalised(&doubt.to_string()),
        None => "It has not been judged yet".to_owned(),
    }
}

fn capitalised(words: &str) -> String {
    let mut letters = words.chars();
    letters.next().map(|first| first.to_uppercase().chain(letters).collect()).unwrap_or_default()
}

pub async fn show(visit: &Visit) -> Result<Response> {
    let id = visit.id()?;
    let mut tx = visit.cx.store.read().await?;
    let missing =
        || refuse(StatusCode::NOT_FOUND, format!("there is no bank entry {id}, or a fuller one has replaced it"));
    let entry = tx.bank_entry(id).await?.ok_or_else(missing)?;
    let matches = tx.bank_matches_of(id).await?;
    let aside = tx.set_aside_of(id).await?;

    let mut page = Page::new(TAB, format!("Bank entry {id}"));
    let way = way(entry.amount.minor >= 0, entry.is_reversal).to_lowercase();
    let size = grouped(entry.amount.amount().abs());
    page.about = format!("{} {size} {way} on {}", entry.amount.denomination.currency, entry.booking_date);
    let waiting = waiting_on(&mut tx, id).await?;
    if !waiting.is_empty() {
        proposals::list(page.panel("Waits for a second operator"), visit, &waiting);
    }
    let stands = if !matches.is_empty() {
        state(Tone::Good, "Matched")
    } else if aside.is_some() {
        state(Tone::Idle, "Set aside")
    } else {
        state(Tone::Warn, "Unmatched")
    };
    show_facts(page.panel("What the bank says"), &entry, stands);

    if !matches.is_empty() {
        show_matched(visit, &mut tx, &mut page, id, &matches).await?;
    } else if let Some(aside) = aside {
        let facts = [("Reason", text(&aside.reason)), ("By", text(&aside.taken_by)), ("When", visit.time(aside.time))];
        let panel = page.panel("Set aside").facts(facts);
        if visit.is_operator() {
            panel.form(decision("/payments/unmatch", "Take it up again", id));
        }
    } else {
        let open = open_entries(&visit.cx, &mut tx).await?.into_iter().find(|open| open.entry.id == id);
        show_unmatched(visit, &mut page, id, open.as_ref());
    }

    let mut undone = tx.undone_bank_matches().await?;
    undone.retain(|own| own.entry == id);
    if !undone.is_empty() {
        list_matches(page.panel("Matches that were undone"), visit, &undone);
    }
    page.show(visit).await
}

fn show_facts(panel: &mut Panel, entry: &BankEntry, stands: Cell) {
    let given = |value: &Option<String>| text(value.as_deref().unwrap_or("None given"));
    let mut facts = vec![
        ("Status", stands),
        ("Value date", day(entry.value_date)),
        ("The house's account", text(&entry.account)),
        ("Other party", given(&entry.counterparty_name)),
        ("Its account", given(&entry.counterparty_account)),
        ("The bank's reference", given(&entry.bank_reference)),
    ];
    if !entry.end_to_end_ids.is_empty() {
        facts.push(("The sender's reference", text(entry.end_to_end_ids.join(" "))));
    }
    panel.link("All bank entries", "/payments/bank".to_owned()).facts(facts);
    if !entry.text.is_empty() {
        panel.note(format!("Its text: {}", entry.text));
    }
    if !entry.lumped.is_empty() {
        let rows = entry.lumped.iter().map(|own| [text(&own.text), own.amount.map(figure).unwrap_or_default()]);
        panel.table(["*Payment listed in it", "#To the house"], rows, "");
    }
}

/// The reason goes into the steps of each instruction that the decision changes, and members can read those.
fn decision(action: &'static str, button: &'static str, entry: i64) -> Form {
    Form::post(action, button).hidden("id", entry).field("text", "reason", "Reason", "").read_by_members()
}

fn call_address(id: i64) -> String {
    url("/call", &[("id", &id)])
}

fn list_matches(panel: &mut Panel, visit: &Visit, matches: &[BankMatch]) {
    let rows = matches.iter().map(|own| {
        let with = match own.with {
            Matched::Instruction(id) => text(format!("Instruction {id}")).to(instruction_address(id)),
            Matched::Call(id) => text(format!("Call {id}")).to(call_address(id)),
        };
        [with, visit.time(own.time), text(&own.taken_by), text(capitalised(&own.reason))]
    });
    panel.table(["With", "When", "By", "*Reason"], rows, "");
}

async fn show_matched(visit: &Visit, tx: &mut Tx, page: &mut Page, entry: i64, matches: &[BankMatch]) -> Result<()> {
    list_matches(page.panel("Matched"), visit, matches);
    for own in matches {
        if let Matched::Instruction(id) = own.with
            && let Some(progress) = tx.progress_of(&id.to_string()).await?
        {
            offer_resend(visit, tx, page, &progress).await?;
        }
    }
    if visit.is_operator() {
        page.panel("Unmatch it")
            .note(
                "No rule matches it again. A call loses this collateral. An instruction stands as it did before, so it \
                 is sent to the bank if it has not gone out.",
            )
            .form(decision("/payments/unmatch", "Unmatch", entry));
    }
    Ok(())
}

fn show_unmatched(visit: &Visit, page: &mut Page, entry: i64, open: Option<&OpenEntry>) {
    if let Some(open) = open {
        page.verdict = Some((Tone::Warn, format!("{}.", doubt(open))));
        list_hand_deposits(page, open);
        let rows = open.suggestions.iter().map(|suggestion| suggestion_cells(visit, entry, suggestion));
        let none = "No instruction or call has its reference or its amount, or is open for its other party.";
        page.panel("Likely matches, the likeliest first").table(["May be for", "*Evidence", "#"], rows, none);
    } else {
        let why = "It is on none of the accounts under [bank] in the config, so it cannot be matched.";
        page.verdict = Some((Tone::Warn, why.to_owned()));
    }
    if !visit.is_operator() {
        return;
    }
    if let Some(open) = open {
        let mut form = Form::post("/payments/match", "Match")
            .hidden("id", entry)
            .labelled_choice("to", "To", [("instruction", "An instruction"), ("call", "A margin call")], "instruction")
            .field("text", "names", "Its number or reference", "")
            .field("text", "with", "Together with entries?", "")
            .hint("their numbers")
            .field("text", "reason", "Reason", "")
            .read_by_members();
        // A call that was typed in may have deposits too, which only its refusal tells.
        let was_call_refused = visit.returned.as_ref().is_some_and(|returned| returned.holds("to", "call"));
        if was_call_refused || open.suggestions.iter().any(|own| !own.hand_deposits.is_empty()) {
            form = with_other_money(form);
        }
        let panel = page.half("Match it by hand");
        panel.note("An instruction's entries must add up to it exactly. If this entry pays several, name them all.");
        if visit.config.daemon.approve_overrides {
            panel.note("A match waits for a second operator.");
        }
        panel.form(form);
    }
    page.half("Set it aside")
        .note("For an entry that is none of the clearing's, such as a bank's fee.")
        .form(decision("/payments/set-aside", "Set aside", entry));
}

fn list_hand_deposits(page: &mut Page, open: &OpenEntry) {
    let mut rows = Vec::new();
    for suggestion in &open.suggestions {
        for deposit in &suggestion.hand_deposits {
            rows.push([text(capitalised(deposit)), text(capitalised(&suggestion.name))]);
        }
    }
    if rows.is_empty() {
        return;
    }
    let panel = page.panel("Entered by hand, and may be the same money");
    panel.note("If this credit is one of these deposits, a match counts it twice. Cancel that deposit first.");
    panel.table(["*Deposit", "*Entered after"], rows, "");
}

fn with_other_money(form: Form) -> Form {
    form.field("checkbox", "other_money", "This is other money?", "yes")
}

fn suggestion_cells(visit: &Visit, entry: i64, Suggestion { likely, name, hand_deposits }: &Suggestion) -> [Cell; 3] {
    let (to, id, address) = match likely.candidate {
        Candidate::Instruction(id) => ("instruction", id, instruction_address(id)),
        Candidate::Call(id) => ("call", id, call_address(id)),
    };
    let mut evidence = text(likely);
    if !likely.is_open {
        evidence = evidence.with_note("It waits for no such entry");
    }
    // A call takes any amount. An instruction that this entry cannot settle alone needs the form with further entries.
    let fits = to == "call" || (likely.is_open && likely.excess.is_some_and(|excess| excess.is_zero()));
    let mut button = Cell::default();
    if fits {
        let mut form = decision("/payments/match", "Match", entry).hidden("to", to).hidden("names", id);
        if !hand_deposits.is_empty() {
            form = with_other_money(form);
        }
        button = visit.buttons([form]);
    }
    [text(capitalised(name)).to(address), evidence, button]
}
