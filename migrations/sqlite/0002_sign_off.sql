-- From this format on, a migration holds only tables and their indexes. The views and the append-only triggers
-- are installed after it, in the same transaction, by store/src/schema.rs.

-- ACCOUNTS THROUGH TIME. A version's key is now its account and the day from which it holds. The versions of format 1
-- all hold from the beginning, so the latest of them stands for every day, as it did.

alter table account_versions add column from_date text not null default '1900-01-01';
-- A withdrawn version takes back the change of its day, and repeats the details that go on instead.
alter table account_versions add column withdrawn integer not null default 0;

-- CHECKS. Each row is a step in the life of one day's check of one subject. The latest row says how it stands.

create table check_log (
    check_id integer primary key,
    happened_at text not null,
    run_id integer not null,
    business_date text not null,
    -- The business date of the cash that was tested. It is later than `business_date` after a correction.
    posted_on text not null,
    kind text not null,
    subject text not null,
    status text not null,
    detail text not null,
    waived_by text,
    reason text
) strict;
create index check_log_by_key on check_log (business_date, kind, subject, check_id);

-- The series whose cash of a day does not net to zero. With these, a correction can test the whole day's balance
-- without settling the other series again.
create table imbalances (
    business_date text not null,
    series text not null,
    currency text not null,
    decimals integer not null,
    net_minor text not null,
    slack_minor text not null,
    primary key (business_date, series)
) strict;

-- The days whose cash rests on a fixing that could not be published yet. The first run from `due_on` tests them again.
create table awaited_fixings (
    business_date text not null,
    series_id integer not null,
    due_on text not null,
    primary key (business_date, series_id)
) strict;

-- The revision of the rules that each run had. A run of format 1 has no row, and made no checks.
create table run_revisions (
    run_id integer primary key,
    rules_revision integer not null
) strict;

-- SEALS. A transaction that writes to a sealed table adds one. See store/src/seals.

create table seal_log (
    seal_id integer primary key,
    -- The newest source, run and sign-off that it covers, or zero.
    last_source_id integer not null,
    last_run_id integer not null,
    last_sign_off_id integer not null,
    seal blob not null
) strict;
create index seal_log_by_sign_off on seal_log (last_sign_off_id, seal_id);

-- What a seal covers of one table: its `columns`, a stretch of its `ids`, or the rows with one `key`.
create table seal_parts (
    seal_id integer not null,
    position integer not null,
    table_name text not null,
    kind text not null,
    first_id integer not null,
    last_id integer not null,
    -- The key, or the names of the columns.
    subject text not null,
    -- The digest that the key's rows had before.
    replaced blob not null,
    digest blob not null,
    primary key (seal_id, position)
) strict, without rowid;

-- SIGN-OFFS AND INSTRUCTIONS. No row ever changes.

-- A sign-off takes the entries after the one before, up to and including `last_entry_id`.
create table sign_off_log (
    sign_off_id integer primary key,
    business_date text not null,
    run_id integer not null references run_log,
    last_entry_id integer not null,
    -- In a house's first sign-off: what was posted before this day was paid by other means.
    from_date text,
    signed_at text not null,
    signed_by text not null
) strict;

create table instruction_log (
    instruction_id integer primary key,
    sign_off_id integer not null references sign_off_log,
    value_date text not null,
    member text not null,
    currency text not null,
    decimals integer not null,
    amount_minor integer not null,
    reference text not null unique,
    -- The margin account that was netted apart, as it has a bank account of its own.
    margin_account text
) strict;
create index instruction_log_by_sign_off on instruction_log (sign_off_id);

create table instruction_steps (
    step_id integer primary key,
    instruction_id integer not null references instruction_log,
    status text not null,
    happened_at text not null,
    -- Who or what took the step, and why. An instruction's first step has neither.
    taken_by text,
    detail text
) strict;
create index instruction_steps_by_instruction on instruction_steps (instruction_id, step_id);

-- The postings that the bank pays. The key keeps any from being taken twice.
create table instructed_postings (
    posting_id integer primary key references postings,
    sign_off_id integer not null references sign_off_log,
    value_date text not null
) strict;
create index instructed_postings_by_sign_off on instructed_postings (sign_off_id);

-- The sum of one account's entries in those postings, and the instruction that it went into. There is no instruction
-- where the member's net was zero.
create table instruction_parts (
    part_id integer primary key,
    sign_off_id integer not null,
    account_id integer not null,
    business_date text not null,
    value_date text not null,
    currency text not null,
    decimals integer not null,
    member text not null,
    instruction_id integer,
    amount_minor integer not null
) strict;
create unique index instruction_parts_by_key
    on instruction_parts (sign_off_id, account_id, business_date, value_date, currency, decimals);

-- OFFSETS. What offsets against other products took off a product's margin. It is null in the rows of format 1.

alter table margin_parts add column offset_credit text;

-- COLLATERAL. Deposits and withdrawals, which add to the latest balance before them. A withdrawal is negative.

create table collateral_movement_versions (
    version_id integer primary key,
    source_id integer not null references source_log,
    line integer not null,
    withdrawn integer not null,
    margin_account text not null,
    asset text not null,
    reference text not null,
    time text,
    amount text
) strict;
create index collateral_movement_versions_by_key on collateral_movement_versions (margin_account, asset, reference);
create index collateral_movement_versions_by_time on collateral_movement_versions (time);
create index collateral_movement_versions_by_source on collateral_movement_versions (source_id);

-- MARGIN CALLS. The new columns are null in the calls of the first format, and the view `margin_calls` fills them in.

alter table call_log add column reference text;
-- The day of issue in the house's zone, which decides the member.
alter table call_log add column issued_on text;
-- The day whose deficit a daily call is for. Other calls have none.
alter table call_log add column deficit_date text;
-- The newest input that the house had when it last found the call met.
alter table call_log add column met_source_id integer;
create unique index call_log_by_reference on call_log (reference);
create index account_versions_by_margin_account on account_versions (margin_account);

-- What staff noted on acknowledging a call, or why they withdrew it.
alter table call_changes add column note text;

-- QUOTES. The first column says which of a bid, an offer and a last price a quote has, so that a series' latest of each
-- is found without reading its day. The queries in store/src/quotes.rs spell it in the same way.
create index quote_versions_by_sides on quote_versions (
    (case when bid is null then 0 else 1 end + case when ask is null then 0 else 2 end + case when last is null then 0 else 4 end),
    series_id, quote_time
);

-- PROPOSALS. What a waiting proposal would do, as its approver is shown it. The row goes when the wait ends.

create table proposal_effects (
    proposal_id integer primary key references proposals,
    zstd blob not null
) strict;

-- An exercise follows its option's expiry, whatever its own date.
create index exercise_versions_by_series on exercise_versions (series);

-- FIX. The ids under which reports have spoken of each side of a trade, as `17=E900`. Senders use their ids again.

create table report_names (
    name_id integer primary key,
    name text not null,
    trade_id text not null,
    side text not null,
    sender text,
    trade_date text,
    -- How many legs a spread is booked as, and the series of a leg that was reported on its own.
    legs integer not null,
    leg text,
    -- What later reports are compared with: the other ids of a new report, or the stamps of a replace.
    details text
) strict;
create index report_names_by_name on report_names (name);

-- PANEL QUOTES. A quote's time is part of its key, so that a market maker's latest is known whichever came first.
-- The quotes of format 1 have no time, and stay in `contribution_versions`.

create table panel_quote_versions (
    version_id integer primary key,
    source_id integer not null references source_log,
    line integer not null,
    withdrawn integer not null,
    date text not null,
    index_name text not null,
    quoted_by text not null,
    time text not null,
    mid text
) strict;
create index panel_quote_versions_by_key on panel_quote_versions (date, index_name, quoted_by, time);

-- BANK ACCOUNTS. The margin account is empty for a member's own.

create table bank_account_versions (
    version_id integer primary key,
    source_id integer not null references source_log,
    line integer not null,
    withdrawn integer not null,
    member text not null,
    currency text not null,
    margin_account text not null,
    number text,
    bic text,
    name text,
    town text,
    country text,
    mandate text,
    mandate_date text
) strict;
create index bank_account_versions_by_key on bank_account_versions (member, currency, margin_account);
create index bank_account_versions_by_source on bank_account_versions (source_id);

-- NEW REFERENCES. A rejected instruction goes out again under a new reference. Its latest one is in force.

create table instruction_resends (
    resend_id integer primary key,
    instruction_id integer not null references instruction_log,
    reference text not null unique,
    -- The step that records who asked, and why. Earlier steps are of earlier references.
    step_id integer not null references instruction_steps
) strict;
create index instruction_resends_by_instruction on instruction_resends (instruction_id, resend_id);

-- FILES FOR THE BANK. Their bytes are in `files`.

create table bank_file_log (
    bank_file_id integer primary key,
    message_id text not null unique,
    -- The message and its version, as in pain.001.001.09.
    format text not null,
    name text not null,
    bank_account text not null,
    currency text not null,
    decimals integer not null,
    -- The day that the bank is asked for. It is later than an instruction's own where that has passed.
    value_date text not null,
    sha256 text not null,
    created_at text not null,
    created_by text not null
) strict;

-- The payments in each file. The unique reference keeps any from going out twice.
create table bank_file_items (
    item_id integer primary key,
    bank_file_id integer not null references bank_file_log,
    batch_id text not null,
    instruction_id integer not null references instruction_log,
    reference text not null unique,
    member_account text not null
) strict;
create index bank_file_items_by_file on bank_file_items (bank_file_id);
create index bank_file_items_by_instruction on bank_file_items (instruction_id);

-- Each file's way into a folder: ready, and then delivered or unconfirmed.
create table bank_file_steps (
    step_id integer primary key,
    bank_file_id integer not null references bank_file_log,
    status text not null,
    folder text not null,
    happened_at text not null,
    taken_by text not null
) strict;
create index bank_file_steps_by_file on bank_file_steps (bank_file_id, step_id);

-- STATEMENTS AND THEIR ENTRIES.

-- A notification has no balances. The first and last dates span the balances and the entries.
create table bank_statement_log (
    statement_id integer primary key,
    source_id integer not null references source_log,
    name text not null,
    bank_account text not null,
    currency text not null,
    decimals integer not null,
    first_date text not null,
    last_date text not null,
    opening_date text,
    opening_minor integer,
    closing_date text,
    closing_minor integer,
    sequence_number integer
) strict;
create index bank_statement_log_by_date on bank_statement_log (last_date);

-- Each entry once, from the statement that first told of it. A list of ids has one on each line.
create table bank_entry_log (
    bank_entry_id integer primary key,
    statement_id integer not null references bank_statement_log,
    -- An entry that told less of the same money, such as a batch in one sum. That one no longer counts.
    replaces integer references bank_entry_log,
    bank_account text not null,
    booking_date text not null,
    value_date text not null,
    currency text not null,
    decimals integer not null,
    amount_minor integer not null,
    is_reversal integer not null,
    bank_reference text,
    batch_ids text not null,
    end_to_end_ids text not null,
    text text not null,
    counterparty_account text,
    counterparty_name text,
    -- A line for each payment of a batch that could not be split: any amount, a space, and its text.
    lumped text not null
) strict;
create index bank_entry_log_by_replaced on bank_entry_log (replaces);

-- Every statement that holds an entry: in which of its bookings, counted from zero, on what day and under what reference.
create table bank_listing_log (
    listing_id integer primary key,
    statement_id integer not null references bank_statement_log,
    bank_entry_id integer not null references bank_entry_log,
    booking integer not null,
    booking_date text not null,
    bank_reference text,
    unique (statement_id, bank_entry_id)
) strict;
create index bank_listing_log_by_entry on bank_listing_log (bank_entry_id);

-- The latest row for an entry and an instruction, or an entry and a call, says whether they are matched.
create table bank_match_log (
    match_id integer primary key,
    bank_entry_id integer not null references bank_entry_log,
    instruction_id integer references instruction_log,
    call_id integer references call_log,
    is_matched integer not null,
    happened_at text not null,
    taken_by text not null,
    reason text not null,
    check ((instruction_id is null) <> (call_id is null))
) strict;
create index bank_match_log_by_entry on bank_match_log (bank_entry_id, match_id);
create index bank_match_log_by_instruction on bank_match_log (instruction_id);
create index bank_match_log_by_call on bank_match_log (call_id);

-- The latest row for an entry says whether an operator has set it aside, as none of the clearing's.
create table bank_aside_log (
    aside_id integer primary key,
    bank_entry_id integer not null references bank_entry_log,
    is_set_aside integer not null,
    happened_at text not null,
    taken_by text not null,
    reason text not null
) strict;
create index bank_aside_log_by_entry on bank_aside_log (bank_entry_id);

-- REJECTIONS. The scope is `file`, `batch` or `payment`. The target is the batch's or the payment's id, and else empty.

create table bank_rejection_log (
    rejection_id integer primary key,
    source_id integer not null references source_log,
    line integer not null,
    message_id text not null,
    scope text not null,
    target text not null,
    reason text not null
) strict;
create index bank_rejection_log_by_message on bank_rejection_log (message_id, scope, target);

-- What the bank says that it pays, with scopes as above. It is kept to tell when a rejection is in doubt.
create table bank_acceptance_log (
    acceptance_id integer primary key,
    source_id integer not null references source_log,
    line integer not null,
    message_id text not null,
    scope text not null,
    target text not null,
    status text not null
) strict;
create index bank_acceptance_log_by_message on bank_acceptance_log (message_id, scope, target);

-- UNCOLLECTED CASH. What a margin knew of instructions: the latest step, the last value date whose deadline had
-- passed, and the latest sign-off. All are null in a house that does not follow its bank.

alter table margin_log add column last_step_id integer;
alter table margin_log add column overdue_through text;
alter table margin_log add column last_sign_off_id integer;
create index instructed_postings_by_value_date on instructed_postings (value_date);
create index instruction_steps_by_status on instruction_steps (status);

-- COLLATERAL THAT A DEFAULT HAS SPENT.

create table spent_collateral_versions (
    version_id integer primary key,
    source_id integer not null references source_log,
    line integer not null,
    withdrawn integer not null,
    default_id integer not null,
    step integer not null,
    margin_account text not null,
    asset text not null,
    time text,
    held text,
    remainder text
) strict;
create index spent_collateral_versions_by_key on spent_collateral_versions (default_id, step, margin_account, asset);
create index spent_collateral_versions_by_source on spent_collateral_versions (source_id);

-- TRANSFERS. The trade id is empty unless a row moves one Stibor trade or repo.

create table transfer_versions (
    version_id integer primary key,
    source_id integer not null references source_log,
    line integer not null,
    withdrawn integer not null,
    series text not null,
    transfer_id text not null,
    trade_id text not null,
    date text,
    from_account text,
    to_account text,
    lots text,
    price text,
    reason text
) strict;
create index transfer_versions_by_key on transfer_versions (series, transfer_id, trade_id);
create index transfer_versions_by_date on transfer_versions (date);
create index transfer_versions_by_source on transfer_versions (source_id);

-- NOTICES OF FORCED TERMINATION. The reference is the id of the trade or the transfer that was posted.

create table termination_log (
    notice_id integer primary key,
    notified_at text not null,
    date text not null,
    member text not null,
    account text not null,
    series text not null,
    side text not null,
    lots text not null,
    price text not null,
    market_price text not null,
    ground text not null,
    trade_id text not null,
    reference text not null
) strict;

-- DECLARATIONS OF DEFAULT. A withdrawn one has been lifted.

create table declaration_versions (
    version_id integer primary key,
    source_id integer not null references source_log,
    line integer not null,
    withdrawn integer not null,
    member text not null,
    date text,
    unpaid_from text,
    reason text
) strict;
create index declaration_versions_by_key on declaration_versions (member);
create index declaration_versions_by_source on declaration_versions (source_id);

-- What a sign-off held back from a member in default, in place of a row in instruction_parts.
create table withheld_parts (
    withheld_id integer primary key,
    sign_off_id integer not null,
    account_id integer not null,
    business_date text not null,
    value_date text not null,
    member text not null,
    currency text not null,
    decimals integer not null,
    amount_minor integer not null
) strict;
create unique index withheld_parts_by_key
    on withheld_parts (sign_off_id, account_id, business_date, value_date, currency, decimals);

-- The sign-off that instructed it once the declaration was lifted. The index keeps any from being paid twice.
create table withheld_releases (
    release_id integer primary key,
    withheld_id integer not null references withheld_parts,
    released_by integer not null,
    paid_on text not null
) strict;
create unique index withheld_releases_by_part on withheld_releases (withheld_id);
-- CLOSING ENTRIES. An empty account is the house's own, which the ledger has as account 0.

create table closing_entry_versions (
    version_id integer primary key,
    source_id integer not null references source_log,
    line integer not null,
    withdrawn integer not null,
    default_id integer not null,
    step integer not null,
    number integer not null,
    date text,
    defaulter text,
    kind text,
    account text,
    currency text,
    amount text,
    working text
) strict;
create index closing_entry_versions_by_key on closing_entry_versions (default_id, step, number);
create index closing_entry_versions_by_source on closing_entry_versions (source_id);

-- What defaults have left of each deposit.
create table deposit_log (
    date text not null,
    member text not null,
    service text not null,
    currency text not null,
    imported text not null,
    drawn text not null,
    held text not null,
    primary key (date, member, service)
) strict;

-- SEARCH. Postgres refuses a row that is too long for an index, so the bank's references are indexed by their start.

create index transfer_versions_by_id on transfer_versions (transfer_id);
create index transfer_versions_by_trade on transfer_versions (trade_id);
create index collateral_movement_versions_by_reference on collateral_movement_versions (reference);
create index bank_entry_log_by_reference on bank_entry_log (substr(bank_reference, 1, 100));
create index bank_entry_log_by_end_to_end_id on bank_entry_log (substr(end_to_end_ids, 1, 100));
