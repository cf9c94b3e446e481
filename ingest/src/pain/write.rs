//! Writes an order as ISO 20022 XML. The elements are in the order that the schemas demand.

use std::io::{self, Result};

use chrono::{DateTime, SecondsFormat, Utc};
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesEnd, BytesStart, BytesText, Event};
use settle::Currency;
use settle::bank::{AccountNumber, Bic, Flow, HouseBank, Order, PaymentFormat, Transfer};

use super::charset::fit;

const COLLECTION_FORMAT: &str = "pain.008.001.02";
/// The schemas allow 140 characters, but the SEPA rulebooks only 70.
const LONGEST_NAME: usize = 70;
const LONGEST_TOWN: usize = 35;

type Xml = Writer<Vec<u8>>;

/// One file for the bank. It has one batch.
#[derive(Debug, Clone, Copy)]
pub struct Message<'a> {
    pub id: &'a str,
    pub created_at: DateTime<Utc>,
    pub house: &'a HouseBank,
    pub order: &'a Order,
}

impl Message<'_> {
    /// The message and its version, as in `pain.001.001.09`.
    pub fn format(&self) -> &'static str {
        match self.order.flow {
            Flow::Collections => COLLECTION_FORMAT,
            Flow::Payments => self.house.payment_format.as_str(),
        }
    }

    pub fn batch_id(&self) -> String {
        format!("{}-1", self.id)
    }

    pub fn to_xml(&self) -> Result<Vec<u8>> {
        let root = match self.order.flow {
            Flow::Collections => "CstmrDrctDbtInitn",
            Flow::Payments => "CstmrCdtTrfInitn",
        };
        let namespace = format!("urn:iso:std:iso:20022:tech:xsd:{}", self.format());
        let mut xml = Writer::new_with_indent(Vec::new(), b' ', 2);
        xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        xml.create_element("Document").with_attribute(("xmlns", namespace.as_str())).write_inner_content(|xml| {
            element(xml, root, |xml| {
                element(xml, "GrpHdr", |xml| self.header(xml))?;
                element(xml, "PmtInf", |xml| match self.order.flow {
                    Flow::Collections => self.collections(xml),
                    Flow::Payments => self.payments(xml),
                })
            })
        })?;
        let mut bytes = xml.into_inner();
        bytes.push(b'\n');
        Ok(bytes)
    }

    /// The 2019 versions wrap a date in `Dt`, and call a BIC `BICFI`.
    fn is_of_2019(&self) -> bool {
        self.order.flow == Flow::Payments && self.house.payment_format == PaymentFormat::Version9
    }

    fn header(&self, xml: &mut Xml) -> Result<()> {
        text(xml, "MsgId", self.id)?;
        text(xml, "CreDtTm", &self.created_at.to_rfc3339_opts(SecondsFormat::Secs, true))?;
        self.totals(xml)?;
        text(xml, "InitgPty/Nm", &fit(&self.house.name, LONGEST_NAME))
    }

    fn totals(&self, xml: &mut Xml) -> Result<()> {
        text(xml, "NbOfTxs", &self.order.transfers.len().to_string())?;
        text(xml, "CtrlSum", &self.order.control_sum().map_err(io::Error::other)?.to_string())
    }

    fn batch_header(&self, xml: &mut Xml, method: &str) -> Result<()> {
        text(xml, "PmtInfId", &self.batch_id())?;
        text(xml, "PmtMtd", method)?;
        // Each transfer is to have an entry of its own on the statement, with its reference.
        text(xml, "BtchBookg", "false")?;
        self.totals(xml)
    }

    fn payments(&self, xml: &mut Xml) -> Result<()> {
        self.batch_header(xml, "TRF")?;
        let day = if self.is_of_2019() { "ReqdExctnDt/Dt" } else { "ReqdExctnDt" };
        text(xml, day, &self.order.day.to_string())?;
        self.house_side(xml, "Dbtr")?;
        for transfer in &self.order.transfers {
            element(xml, "CdtTrfTxInf", |xml| {
                text(xml, "PmtId/EndToEndId", &transfer.reference)?;
                element(xml, "Amt", |xml| amount(xml, transfer))?;
                self.member_side(xml, "Cdtr", transfer)
            })?;
        }
        Ok(())
    }

    fn collections(&self, xml: &mut Xml) -> Result<()> {
        self.batch_header(xml, "DD")?;
        let is_sepa = self.order.denomination.currency == Currency::EUR;
        element(xml, "PmtTpInf", |xml| {
            if is_sepa {
                text(xml, "SvcLvl/Cd", "SEPA")?;
            }
            // Between businesses, the debtor has no right to a refund.
            text(xml, "LclInstrm/Cd", "B2B")?;
            text(xml, "SeqTp", "RCUR")
        })?;
        text(xml, "ReqdColltnDt", &self.order.day.to_string())?;
        self.house_side(xml, "Cdtr")?;
        element(xml, "CdtrSchmeId/Id/PrvtId/Othr", |xml| {
            text(xml, "Id", self.order.account.creditor_id.as_deref().unwrap_or_default())?;
            if is_sepa {
                text(xml, "SchmeNm/Prtry", "SEPA")?;
            }
            Ok(())
        })?;
        for transfer in &self.order.transfers {
            element(xml, "DrctDbtTxInf", |xml| {
                text(xml, "PmtId/EndToEndId", &transfer.reference)?;
                amount(xml, transfer)?;
                element(xml, "DrctDbtTx/MndtRltdInf", |xml| mandate(xml, transfer))?;
                self.member_side(xml, "Dbtr", transfer)
            })?;
        }
        Ok(())
    }

    /// `role` is `Dbtr` for the one that pays, and `Cdtr` for the one that is paid.
    fn house_side(&self, xml: &mut Xml, role: &str) -> Result<()> {
        party(xml, role, &self.house.name, &self.house.town, &self.house.country)?;
        element(xml, &format!("{role}Acct"), |xml| {
            account_number(xml, &self.order.account.number)?;
            text(xml, "Ccy", self.order.denomination.currency.as_str())
        })?;
        self.bank(xml, role, &self.order.account.bic)
    }

    fn member_side(&self, xml: &mut Xml, role: &str, transfer: &Transfer) -> Result<()> {
        let account = &transfer.account;
        self.bank(xml, role, &account.bic)?;
        party(xml, role, &account.name, &account.town, &account.country)?;
        element(xml, &format!("{role}Acct"), |xml| account_number(xml, &account.number))?;
        // Some statements show the message and not the end-to-end id.
        text(xml, "RmtInf/Ustrd", &transfer.reference)
    }

    fn bank(&self, xml: &mut Xml, role: &str, bic: &Bic) -> Result<()> {
        let name = if self.is_of_2019() { "BICFI" } else { "BIC" };
        text(xml, &format!("{role}Agt/FinInstnId/{name}"), bic.as_str())
    }
}

fn party(xml: &mut Xml, role: &str, name: &str, town: &str, country: &str) -> Result<()> {
    element(xml, role, |xml| {
        text(xml, "Nm", &fit(name, LONGEST_NAME))?;
        element(xml, "PstlAdr", |xml| {
            text(xml, "TwnNm", &fit(town, LONGEST_TOWN))?;
            text(xml, "Ctry", country)
        })
    })
}

fn account_number(xml: &mut Xml, number: &AccountNumber) -> Result<()> {
    match number {
        AccountNumber::Iban(iban) => text(xml, "Id/IBAN", iban),
        AccountNumber::Bban(bban) => element(xml, "Id/Othr", |xml| {
            text(xml, "Id", bban)?;
            text(xml, "SchmeNm/Cd", "BBAN")
        }),
    }
}

fn amount(xml: &mut Xml, Transfer { amount, .. }: &Transfer) -> Result<()> {
    let instructed = xml.create_element("InstdAmt").with_attribute(("Ccy", amount.denomination.currency.as_str()));
    instructed.write_text_content(BytesText::new(&amount.amount().to_string()))?;
    Ok(())
}

fn mandate(xml: &mut Xml, Transfer { account, .. }: &Transfer) -> Result<()> {
    text(xml, "MndtId", account.mandate.as_deref().unwrap_or_default())?;
    if let Some(signed) = account.mandate_date {
        text(xml, "DtOfSgntr", &signed.to_string())?;
    }
    Ok(())
}

/// Writes the elements of a path such as `Id/Othr`, one inside the other, and has `fill` write what the last holds.
fn element(xml: &mut Xml, path: &str, fill: impl FnOnce(&mut Xml) -> Result<()>) -> Result<()> {
    for name in path.split('/') {
        xml.write_event(Event::Start(BytesStart::new(name)))?;
    }
    fill(xml)?;
    for name in path.rsplit('/') {
        xml.write_event(Event::End(BytesEnd::new(name)))?;
    }
    Ok(())
}

fn text(xml: &mut Xml, path: &str, text: &str) -> Result<()> {
    element(xml, path, |xml| xml.write_event(Event::Text(BytesText::new(text))))
}
