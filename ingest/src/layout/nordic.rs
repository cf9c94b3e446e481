//! The usual Norwegian, Swedish and Danish words for headings, sides and statuses.

use settle::trade::{Side, Status};

/// Each English heading with those that mean the same, all in lower case and without punctuation.
const HEADINGS: &[(&str, &[&str])] = &[
    ("account", &["konto", "kontonr", "kontonummer"]),
    ("amount", &["beløp", "belopp", "beløb"]),
    ("ask", &["salg", "sälj", "salgskurs", "selgerkurs", "säljkurs", "udbud"]),
    ("asset", &["aktivum", "tillgång"]),
    ("balance", &["saldo", "beholdning", "innehav"]),
    ("bid", &["kjøp", "köp", "køb", "kjøpskurs", "kjøperkurs", "köpkurs", "købskurs", "bud"]),
    ("buyer", &["kjøper", "köpare", "køber"]),
    ("close", &["sluttkurs", "slutkurs", "stängningskurs", "lukkekurs", "sluttpris", "slutpris", "stängning"]),
    ("contract", &["kontrakt"]),
    ("country", &["land"]),
    ("coupon", &["kupong", "kupon", "kupongrente", "kupongränta", "kuponrente"]),
    ("currency", &["valuta", "valutakode", "valutakod"]),
    ("date", &["dato", "datum"]),
    ("dividend", &["utbytte", "utdelning", "udbytte"]),
    ("event", &["hendelse", "händelse", "hændelse"]),
    ("expiry", &["utløp", "utløpsdato", "slutdag", "udløb", "udløbsdato"]),
    ("from", &["fra", "från", "fradato", "fråndatum"]),
    ("index", &["indeks"]),
    ("last", &["siste", "senast", "senaste", "seneste", "sidste"]),
    ("lots", &["kontrakter", "antallkontrakter", "antalkontrakt", "antalkontrakter"]),
    ("marginaccount", &["marginkonto", "marginalkonto"]),
    ("market", &["marked", "marknad"]),
    ("maturity", &["forfall", "forfallsdato", "förfall", "förfallodag", "forfald", "forfaldsdato"]),
    ("member", &["medlem"]),
    ("month", &["måned", "månad"]),
    ("nominal", &["nominelt", "nominellt", "pålydende"]),
    ("price", &["pris", "kurs"]),
    ("product", &["produkt"]),
    ("quantity", &["antall", "antal", "mengde", "mängd", "mængde", "kvantum", "kvantitet"]),
    ("rate", &["rente", "ränta"]),
    ("reason", &["årsak", "orsak", "årsag", "begrunnelse", "begrundelse"]),
    ("reference", &["referanse", "referens"]),
    ("seller", &["selger", "säljare", "sælger"]),
    ("series", &["serie"]),
    (
        "settle",
        &["avregningskurs", "avregningspris", "avräkningskurs", "avräkningspris", "afregningskurs", "afregningspris"],
    ),
    ("side", &["kjøpsalg", "kjøpselg", "köpsälj", "købsalg", "købsælg", "ks", "sida"]),
    ("source", &["kilde", "källa"]),
    ("stock", &["aksje", "aktie"]),
    ("strike", &["innløsningskurs", "lösenpris", "aftalekurs"]),
    ("time", &["tid", "tidspunkt", "tidpunkt", "klokkeslett", "klockslag", "klokkeslæt"]),
    ("tradedate", &["handelsdato", "handelsdag", "handelsdatum", "affärsdag", "affärsdatum"]),
    ("tradeid", &["handelsid", "handelid", "handelsnr", "handelsnummer", "affärsid", "affärsnr", "affärsnummer"]),
    ("type", &["typ"]),
    ("underlying", &["underliggende", "underliggande"]),
    ("value", &["verdi", "värde", "værdi", "indeksverdi", "indexvärde", "indeksværdi"]),
    ("volatility", &["volatilitet"]),
    ("volume", &["volum", "volym", "volumen"]),
    ("week", &["uke", "vecka", "uge"]),
    ("year", &["år"]),
];

fn english(heading: &str) -> Option<&'static str> {
    HEADINGS.iter().find(|(_, nordic)| nordic.contains(&heading)).map(|(english, _)| *english)
}

/// Translates a row of headings. Where the row has the English heading too, that is the one that counts.
pub fn in_english(mut headings: Vec<String>) -> Vec<String> {
    let given: foldhash::HashSet<_> = headings.iter().cloned().collect();
    for heading in &mut headings {
        // The traders' abbreviation is the same in every language.
        let english = if *heading == "ccy" { Some("currency") } else { english(heading) };
        if let Some(english) = english.filter(|english| !given.contains(*english)) {
            english.clone_into(heading);
        }
    }
    headings
}

pub fn side(word: &str) -> Option<Side> {
    match word.to_lowercase().as_str() {
        "k" | "kjøp" | "kjøpt" | "köp" | "köpt" | "køb" | "købt" => Some(Side::Buy),
        "salg" | "selg" | "solgt" | "sälj" | "såld" | "sålt" | "sælg" => Some(Side::Sell),
        _ => None,
    }
}

pub fn status(word: &str) -> Option<Status> {
    match word.to_lowercase().as_str() {
        "ny" => Some(Status::New),
        "endre" | "endret" | "ändra" | "ändrad" | "ændret" => Some(Status::Amend),
        "kanseller" | "kansellert" | "annuller" | "annullert" | "annulleret" | "annullerad" | "makulera"
        | "makulerad" => Some(Status::Cancel),
        _ => None,
    }
}
