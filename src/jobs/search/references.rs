//! Instructions, calls, the bank's entries and movements of collateral, by their references.

use anyhow::Result;
use settle::bank::references_in;
use store::Tx;
use store::search::{FoundOnMarginAccount, Sought};

use super::{Hit, Search, Target};

impl Search<'_> {
    pub(super) async fn among_references(&self, tx: &mut Tx) -> Result<Vec<Hit>> {
        let house = &self.cx.catalogue.house;
        let tenures = self.member.map(|member| self.accounts.margin_account_tenures(member));
        let may_see = |found: &FoundOnMarginAccount| {
            let Some(tenures) = &tenures else { return true };
            let mut own_days = tenures.get(&found.margin_account).into_iter().flatten();
            own_days.any(|days| days.contains(&house.day_of(found.time)))
        };

        let mut hits = Vec::new();
        for reference in self.as_the_house_wrote_it() {
            let sought = Sought::beginning_with(&reference);
            for instruction in tx.find_instructions(&sought, self.member).await? {
                hits.push(Hit {
                    target: Target::Instruction(instruction.id),
                    about: format!("{}, with the value date {}", instruction.member, instruction.value_date),
                    is_exact: instruction.reference == reference,
                    name: instruction.reference,
                });
            }
            for call in tx.find_calls(&sought).await?.into_iter().filter(may_see) {
                hits.push(Hit {
                    target: Target::Call(call.id),
                    about: format!("{}, issued on {}", call.margin_account, house.day_of(call.time)),
                    is_exact: call.reference == reference,
                    name: call.reference,
                });
            }
        }

        // The money for an instruction or a call quotes its reference, but the reference does not name that money.
        let is_of_the_house = hits.iter().any(|hit| hit.is_exact);
        for spelling in self.spellings() {
            let sought = Sought::beginning_with(&spelling);
            for movement in tx.find_movements(&sought).await?.into_iter().filter(may_see) {
                let day = house.day_of(movement.time);
                hits.push(Hit {
                    about: format!("{}, on {day}", movement.margin_account),
                    target: Target::Movement { margin_account: movement.margin_account, day, version: movement.id },
                    is_exact: movement.reference == spelling && !is_of_the_house,
                    name: movement.reference,
                });
            }
            // The house's bank accounts are for staff alone.
            if self.member.is_some() {
                continue;
            }
            for entry in tx.find_bank_entries(&sought).await? {
                hits.push(Hit {
                    target: Target::BankEntry(entry.id),
                    about: format!("Booked on {}, on {}", entry.booking_date, entry.bank_account),
                    is_exact: entry.reference == spelling && !is_of_the_house,
                    name: entry.reference,
                });
            }
        }
        Ok(hits)
    }

    /// The house's references that the text may be. Banks change their case, break them, and put words around them.
    fn as_the_house_wrote_it(&self) -> Vec<String> {
        let mut references = references_in(self.text);
        let joined = self.text.replace(|c: char| !c.is_alphanumeric(), "").to_uppercase();
        if !joined.is_empty() && !references.contains(&joined) {
            references.push(joined);
        }
        references
    }
}
