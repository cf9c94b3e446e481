//! Imports files: all of them in one transaction, or none.

mod accounts;
mod bank_accounts;
mod bank_days;
mod bank_matches;
mod caveats;
mod closing_entries;
mod closing_trades;
mod declarations;
mod derived;
mod entry_details;
mod equities;
mod estates;
mod fixings;
mod funds;
mod held;
mod inputs;
mod margin;
mod market;
mod markets;
mod movements;
mod moves;
mod names;
mod options;
mod panels;
mod ranges;
mod rates;
mod reducing;
mod refusal;
mod registration;
mod rejections;
mod reports;
mod repos;
mod sharing;
mod statements;
mod suspension;
mod trade_transfers;
mod trades;
mod transfers;
mod unused;
mod versions;

use std::collections::BTreeSet;

use anyhow::Result;
use ingest::{Document, Options, Problem, Records};
use settle::account::Accounts;
use settle::money::grouped;
use settle::{Catalogue, Origin, Series, SourceId};
use store::Tx;
use store::alerts::{Alert, AlertKind, Step};
use store::series::{Directory, SeriesId};
use store::sources::{Channel, Packed, Source};
use store::touches::Touches;

pub use super::rows::csv_of;
pub use refusal::Refusal;

use super::Context;
use accounts::AccountChanges;
use versions::Authority;

pub struct File {
    pub name: String,
    pub bytes: Vec<u8>,
    pub options: Options,
}

#[derive(Debug, Clone, Copy)]
pub struct Request {
    pub channel: Channel,
    /// Apply a file even if it has been imported before, and over what others have entered.
    pub again: bool,
    pub dry_run: bool,
    /// Let corrections count although they are past their time limit.
    pub accepts_late: bool,
}

impl Default for Request {
    fn default() -> Self {
        Self { channel: Channel::Import, again: false, dry_run: false, accepts_late: false }
    }
}

/// What became of a file's rows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Tally {
    pub new: usize,
    pub changed: usize,
    pub unchanged: usize,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.new += other.new;
        self.changed += other.changed;
        self.unchanged += other.unchanged;
    }
}

#[derive(Debug, Default)]
pub struct Import {
    pub files: Vec<Imported>,
    /// The alerts that the import raised.
    pub alerts: Vec<Alert>,
    /// How many rows set a close by the house's own word, or change a stored price or fixing.
    pub overrides: usize,
}

impl Import {
    pub fn tally(&self) -> Tally {
        let mut tally = Tally::default();
        for file in &self.files {
            tally += file.tally;
        }
        tally
    }

    /// The formats, the counts and the first few notes, on one line.
    pub fn summary(&self) -> String {
        let tally = self.tally();
        let formats = BTreeSet::from_iter(self.files.iter().flat_map(|file| file.formats.iter().copied()));
        let [new, changed, unchanged] = [tally.new, tally.changed, tally.unchanged].map(grouped);
        let counts = format!("{new} new, {changed} changed, {unchanged} unchanged");
        let counts =
            if formats.is_empty() { counts } else { format!("{}, {counts}", Vec::from_iter(formats).join(", ")) };
        let notes =
            self.files.iter().flat_map(|file| &file.notes).chain(self.alerts.iter().map(|alert| &alert.message));
        notes.take(5).fold(counts, |summary, note| format!("{summary}; {note}"))
    }
}

#[derive(Debug, Default)]
pub struct Imported {
    pub name: String,
    pub formats: Vec<&'static str>,
    pub tally: Tally,
    pub notes: Vec<String>,
}

/// The good rows of one file or sheet.
struct Rows {
    source: SourceId,
    authority: Authority,
    /// Whether an operator wrote it, whatever authority `--again` lends it.
    is_entered: bool,
    records: Records,
    /// For each of the trades from FIX, its report's place among all that the import has. It is empty for other files.
    trade_order: Vec<u32>,
}

impl Rows {
    fn origin(&self, line: u32) -> Origin {
        Origin { source: self.source, line }
    }
}

/// The counts, problems and notes of one file or sheet.
#[derive(Default)]
struct Verdict {
    file: usize,
    place: String,
    rows: usize,
    tally: Tally,
    problems: Vec<Problem>,
    notes: Vec<String>,
}

/// A file that has been read and packed, which needs no database.
pub struct Parsed {
    pub name: String,
    /// How it was read or asked for, as its source records it.
    pub options: String,
    packed: Packed,
    pub document: Result<Document, Problem>,
}

impl File {
    pub fn parse(&self, catalogue: &Catalogue) -> std::io::Result<Parsed> {
        std::thread::scope(|scope| {
            let reading = scope.spawn(|| ingest::read(&self.bytes, &self.options, catalogue));
            let packed = Packed::new(&self.bytes);
            // On its own thread, a parser that trips over a damaged file takes nothing else with it.
            let document =
                reading.join().unwrap_or_else(|_| Err(Problem::new("the file is damaged and cannot be read")));
            Ok(Parsed { name: self.name.clone(), options: self.options.to_string(), packed: packed?, document })
        })
    }
}

/// Fails with a [`Refusal`] if any row of any file is wrong.
pub async fn import(cx: &Context, files: Vec<File>, request: Request) -> Result<Import> {
    cx.begin_stage("Reading", files.len());
    let parsed = files.into_iter().map(|file| file.parse(&cx.catalogue).inspect(|_| cx.progress.inc(1)));
    let parsed = parsed.collect::<Result<_, _>>()?;
    let mut tx = cx.store.write().await?;
    let import = import_in(cx, &mut tx, parsed, request).await?;
    if !request.dry_run {
        tx.commit().await?;
    }
    Ok(import)
}

pub async fn import_in(cx: &Context, tx: &mut Tx, files: Vec<Parsed>, request: Request) -> Result<Import> {
    let mut parts = files.iter().flat_map(|file| &file.document).flat_map(|document| &document.parts);
    let bears_on_ports = parts.any(|part| may_change_ported_balance(&part.records));
    let mut import = store_files(cx, tx, files, request).await?;
    if bears_on_ports {
        let earlier_steps = tx.alert_steps().len();
        super::left_behind::update_alerts(cx, tx).await?;
        import.alerts.extend(raised_since(tx, earlier_steps));
    }
    Ok(import)
}

/// Whether such rows can change, with no run, what a ported account has with its old member.
fn may_change_ported_balance(records: &Records) -> bool {
    !records.accounts.is_empty()
        || !records.statements.is_empty()
        || !records.rejections.is_empty()
        || !records.declarations.is_empty()
        || !records.drawings.is_empty()
        || !records.closing_entries.is_empty()
}

fn raised_since(tx: &Tx, earlier_steps: usize) -> Vec<Alert> {
    let raised = tx.alert_steps()[earlier_steps..].iter().filter(|(step, _)| *step == Step::Raised);
    raised.map(|(_, alert)| alert.clone()).collect()
}

async fn store_files(cx: &Context, tx: &mut Tx, mut files: Vec<Parsed>, request: Request) -> Result<Import> {
    unused::refuse_or_note(&mut files);
    let mut imported = Vec::new();
    let mut parts = Vec::new();
    let mut verdicts = Vec::new();
    let earlier_steps = tx.alert_steps().len();
    let last_before = tx.last_source().await?;
    for (file, Parsed { name, options, packed, document }) in files.into_iter().enumerate() {
        for refused in tx.open_subjects(AlertKind::FileRefused).await?.iter().filter(|kept| is_kept_as(&name, kept)) {
            tx.clear(AlertKind::FileRefused, refused, cx.clock.now()).await?;
        }
        let mut outcome = Imported { name: name.clone(), ..Imported::default() };
        let earlier = tx.sources_of_file(&packed.sha256).await?.into_iter().find(|s| s.options == options);
        // A publisher may go back to what it said before, so a reply is judged by its values.
        let applies_anew = request.again || request.channel == Channel::Pull;
        match (earlier, document) {
            // Its rows may have been corrected since, and must not undo that.
            (Some(earlier), _) if !applies_anew => outcome.notes.push(format!(
                "imported before, as {} on {}, so nothing changes; --again applies it anew",
                earlier.name,
                cx.catalogue.house.day_of(earlier.received_at)
            )),
            (_, Err(problem)) => {
                parts.push(Rows {
                    source: SourceId::default(),
                    authority: Authority::Operator,
                    is_entered: true,
                    records: Records::default(),
                    trade_order: Vec::new(),
                });
                verdicts.push(Verdict { file, place: name, problems: vec![problem], ..Verdict::default() });
            }
            (_, Ok(document)) => {
                tx.add_file(&packed).await?;
                outcome.notes = document.notes;
                for part in document.parts {
                    let place =
                        part.sheet.as_ref().map_or_else(|| name.clone(), |sheet| format!("{name}, sheet {sheet}"));
                    let source = Source {
                        received_at: cx.clock.now(),
                        channel: request.channel,
                        author: cx.author.clone(),
                        name: name.clone(),
                        sheet: part.sheet,
                        format: part.format.to_owned(),
                        options: options.clone(),
                        sha256: packed.sha256.clone(),
                    };
                    if !outcome.formats.contains(&part.format) {
                        outcome.formats.push(part.format);
                    }
                    let authority = if request.again { Authority::Operator } else { Authority::of(&source) };
                    parts.push(Rows {
                        source: tx.add_source(&source).await?,
                        authority,
                        is_entered: Authority::of(&source) == Authority::Operator,
                        records: part.records,
                        trade_order: Vec::new(),
                    });
                    verdicts.push(Verdict {
                        file,
                        place,
                        rows: part.rows,
                        problems: part.problems,
                        notes: part.notes,
                        tally: Tally::default(),
                    });
                }
            }
        }
        imported.push(outcome);
    }

    ranges::check(&mut parts, &mut verdicts, &cx.catalogue);
    reports::trace(tx, &mut parts, &mut verdicts, &cx.catalogue).await?;
    let overrides = store_records(cx, tx, &mut parts, &mut verdicts, request, last_before).await?;
    if let Some(refusal) = Refusal::of(&mut verdicts) {
        return Err(refusal.into());
    }
    for Verdict { file, tally, notes, .. } in verdicts {
        imported[file].tally += tally;
        imported[file].notes.extend(notes);
    }
    Ok(Import { files: imported, alerts: raised_since(tx, earlier_steps), overrides })
}

/// The inbox keeps a second `trades.csv` as `trades.2.csv`.
fn is_kept_as(path: &str, kept: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or(path);
    let (stem, extension) = name.split_at(name.rfind('.').unwrap_or(name.len()));
    let number = kept.strip_prefix(stem).and_then(|rest| rest.strip_suffix(extension)?.strip_prefix('.'));
    kept == name || number.is_some_and(|number| number.parse::<u32>().is_ok())
}

/// What the kinds of input share while they are stored. `parts` and `verdicts` run in step.
struct Batch<'a> {
    cx: &'a Context,
    tx: &'a mut Tx,
    parts: &'a [Rows],
    verdicts: &'a mut [Verdict],
    /// Every account, for its name and id. Its other details depend on the day.
    accounts: Accounts,
    account_changes: &'a AccountChanges,
    directory: Directory,
    touches: Touches,
    /// The tables of the declared kinds whose rows have been stored.
    stored_tables: BTreeSet<&'static str>,
}

impl Batch<'_> {
    fn verdict_of(&mut self, origin: Origin) -> Option<&mut Verdict> {
        self.verdicts.get_mut(self.parts.iter().position(|part| part.source == origin.source)?)
    }

    /// Refuses the row that a version came from.
    fn refuse(&mut self, origin: Origin, column: &'static str, cause: impl ToString) {
        if let Some(verdict) = self.verdict_of(origin) {
            verdict.problems.push(Problem::new(cause).on_line(origin.line).in_column(column));
        }
    }

    fn has_refused(&mut self, origin: Origin) -> bool {
        let is_its_own = |problem: &Problem| problem.line == Some(origin.line);
        self.verdict_of(origin).is_some_and(|verdict| verdict.problems.iter().any(is_its_own))
    }

    fn note(&mut self, origin: Origin, note: String) {
        if let Some(verdict) = self.verdict_of(origin) {
            verdict.notes.push(note);
        }
    }

    /// The number of a series, which it gets now if it has none.
    async fn number(&mut self, series: &Series) -> Result<SeriesId> {
        if self.directory.id(series).is_err() {
            self.tx.register(&mut self.directory, [series]).await?;
        }
        Ok(self.directory.id(series)?)
    }
}

/// Stores each kind after those that it depends on, whatever the order of the files. Returns the number of overrides.
/// `last_before` is the newest source that is not of this import.
async fn store_records(
    cx: &Context,
    tx: &mut Tx,
    parts: &mut [Rows],
    verdicts: &mut [Verdict],
    request: Request,
    last_before: SourceId,
) -> Result<usize> {
    let mut directory = tx.directory(&cx.catalogue).await?;
    let of_trades =
        parts.iter().flat_map(|part| &part.records.trades).filter_map(|(_, trade)| trade.deal()).map(|d| &d.series);
    let of_prices = parts.iter().flat_map(|part| &part.records.prices).map(|(_, price)| &price.series);
    let of_quotes = parts.iter().flat_map(|part| &part.records.quotes).map(|(_, quote)| &quote.series);
    tx.register(&mut directory, of_trades.chain(of_prices).chain(of_quotes)).await?;
    // A feed sends quotes many times a second. They name no account, so they need not wait for all to be read.
    let is_only_quotes = parts
        .iter()
        .zip(&*verdicts)
        .all(|(part, verdict)| !part.records.quotes.is_empty() && part.records.quotes.len() == verdict.rows);
    let account_changes =
        if is_only_quotes { AccountChanges::default() } else { accounts::store(tx, parts, verdicts).await? };
    names::check(parts, verdicts, &account_changes.after);
    let mut batch = Batch {
        cx,
        tx,
        parts,
        verdicts,
        accounts: account_changes.after.latest(),
        account_changes: &account_changes,
        directory,
        touches: Touches::default(),
        stored_tables: BTreeSet::new(),
    };
    if is_only_quotes {
        market::store_quotes(&mut batch).await?;
        batch.tx.add_touches(&batch.touches).await?;
        return Ok(0);
    }
    let changed = |batch: &Batch<'_>| batch.verdicts.iter().map(|verdict| verdict.tally.changed).sum::<usize>();
    let before = changed(&batch);
    let mut derived = panels::store(&mut batch).await?;
    derived.extend(equities::store_stock_trades(&mut batch).await?);
    fixings::store(&mut batch, derived, request.accepts_late).await?;
    market::store_prices(&mut batch).await?;
    let reasoned = parts.iter().flat_map(|part| &part.records.prices).filter(|(_, price)| price.reason.is_some());
    let overrides = changed(&batch) - before + reasoned.count();
    market::store_quotes(&mut batch).await?;
    options::store_chains(&mut batch).await?;
    inputs::store(&mut batch, |records| &records.volatilities).await?;
    let transferred = transfers::store(&mut batch).await?;
    let mut traded_ahead = trades::store(&mut batch).await?;
    let exercises = options::store_exercises(&mut batch).await?;
    equities::store_actions(&mut batch, &exercises).await?;
    let nettings = inputs::store(&mut batch, |records| &records.nettings).await?;
    repos::store(&mut batch, last_before).await?;
    margin::store(&mut batch).await?;
    funds::store_drawings(&mut batch).await?;
    closing_entries::store(&mut batch, last_before).await?;
    bank_accounts::store(&mut batch, last_before, request.channel).await?;
    rejections::store(&mut batch).await?;
    inputs::store_remaining(&mut batch).await?;
    // A netting may take a trade that a transfer of the same import brings.
    rates::check_nettings(&mut batch, &nettings).await?;
    trade_transfers::check(&mut batch, &transferred, last_before).await?;
    let reopened = statements::store(&mut batch, request.again).await?;
    batch.tx.add_touches(&batch.touches).await?;
    transfers::check_positions(&mut batch, &transferred, last_before, &mut traded_ahead).await?;
    markets::check(&mut batch, traded_ahead).await?;
    Box::pin(suspension::check(&mut batch, last_before)).await?;
    Box::pin(declarations::follow(&mut batch, last_before, request.channel)).await?;
    moves::check(&mut batch).await?;
    movements::check_cover(&mut batch, last_before, request.channel).await?;
    bank_matches::follow_collateral(&mut batch, last_before).await?;
    bank_matches::follow(&mut batch, &reopened).await?;
    Box::pin(estates::remark(&mut batch, last_before)).await?;
    sharing::remark(&mut batch);
    caveats::remark_on_calendars(&mut batch);
    registration::remark(&mut batch);
    alert_undermined(&mut batch, last_before).await?;
    Ok(overrides)
}

/// Prices and new trades, which most imports are, can neither break nor mend a netting or a failed delivery. What a
/// new trade does to a transfer is found by the next run.
async fn alert_undermined(batch: &mut Batch<'_>, last_before: SourceId) -> Result<()> {
    let may_bear = |records: &Records| {
        records.trades.iter().any(|(_, trade)| !matches!(trade.action, ingest::records::Action::New(_)))
            || !records.nettings.is_empty()
            || !records.transfers.is_empty()
            || !records.repos.is_empty()
            || !records.share_deliveries.is_empty()
            || !records.fails.is_empty()
            || !records.transfers.is_empty()
    };
    if batch.parts.iter().any(|part| may_bear(&part.records)) {
        let as_of = batch.tx.last_source().await?;

        super::transfer_cover::alert(batch.tx, &batch.cx.catalogue, last_before, as_of, batch.cx.clock.now()).await?;
        super::undermined::alert(
            batch.tx,
            &batch.cx.catalogue,
            &batch.directory,
            &batch.accounts,
            as_of,
            batch.cx.clock.now(),
        )
        .await?;
    }
    Ok(())
}

/// Imports rows that an operator gave on the command line or the page, as a file of their own.
pub async fn enter(cx: &Context, name: &str, rows: &[Vec<String>], request: Request) -> Result<Import> {
    let mut tx = cx.store.write().await?;
    let import = enter_in(cx, &mut tx, name, rows, request).await?;
    tx.commit().await?;
    Ok(import)
}

pub async fn enter_in(cx: &Context, tx: &mut Tx, name: &str, rows: &[Vec<String>], request: Request) -> Result<Import> {
    import_in(cx, tx, vec![as_file(cx, name, rows)?], Request { again: true, ..request }).await
}

/// Enters the accounts of a client that is being ported. Its balance moves next, so that raises no alert.
pub(crate) async fn enter_ported_accounts(cx: &Context, tx: &mut Tx, name: &str, rows: &[Vec<String>]) -> Result<()> {
    store_files(cx, tx, vec![as_file(cx, name, rows)?], Request { again: true, ..Request::default() }).await?;
    Ok(())
}

fn as_file(cx: &Context, name: &str, rows: &[Vec<String>]) -> Result<Parsed> {
    let options = Options { decimal_mark: Some(ingest::DecimalMark::Point), ..Options::default() };
    let file = File { name: name.to_owned(), bytes: csv_of(rows)?, options };
    Ok(file.parse(&cx.catalogue)?)
}
