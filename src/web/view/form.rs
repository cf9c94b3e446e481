//! Forms and their fields.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use settle::money::grouped;

use crate::web::returned::Returned;

#[derive(Clone)]
pub struct Form {
    pub(super) action: &'static str,
    pub(super) is_post: bool,
    pub(super) button: &'static str,
    pub(super) fields: Vec<Field>,
    /// Why it was refused, a line for each cause.
    pub(super) problems: Vec<String>,
}

#[derive(Clone, Default)]
pub(super) struct Field {
    pub(super) kind: &'static str,
    pub(super) name: &'static str,
    pub(super) label: String,
    pub(super) value: String,
    /// Each choice's value and label.
    pub(super) choices: Vec<(String, String)>,
    pub(super) hint: Option<String>,
    pub(super) is_required: bool,
    pub(super) is_checked: bool,
    pub(super) is_invalid: bool,
    /// If there is one, it is drawn in place of an input.
    pub(super) lead: Option<Lead>,
}

/// Text within a form. It begins a row, and the fields that follow stand beside it.
#[derive(Clone)]
pub struct Lead {
    pub title: String,
    /// Whether it heads the rows after it.
    pub is_heading: bool,
    pub lines: Vec<String>,
    /// A link's words and address.
    pub link: Option<(&'static str, String)>,
}

impl Form {
    pub fn post(action: &'static str, button: &'static str) -> Self {
        Self { action, is_post: true, button, fields: Vec::new(), problems: Vec::new() }
    }

    pub fn get(action: &'static str) -> Self {
        Self { is_post: false, ..Self::post(action, "Show") }
    }

    /// `kind` is an input's type. If the label ends in `?`, the field may be left blank.
    pub fn field(mut self, kind: &'static str, name: &'static str, label: &str, value: impl ToString) -> Self {
        let (label, is_required) = label.strip_suffix('?').map_or((label, true), |label| (label, false));
        self.fields.push(Field {
            kind,
            name,
            label: label.to_owned(),
            value: value.to_string(),
            is_required,
            ..Field::default()
        });
        self
    }

    pub fn hidden(self, name: &'static str, value: impl ToString) -> Self {
        self.field("hidden", name, "", value)
    }

    /// A field for an amount or a price, which [`Visit::amount`](crate::web::visit::Visit::amount) reads.
    pub fn amount(self, name: &'static str, label: &str, value: Option<Decimal>) -> Self {
        self.field("text", name, label, value.map(unmistakable).unwrap_or_default())
    }

    /// A choice among values that are their own labels.
    pub fn choice(
        self,
        name: &'static str,
        label: &'static str,
        choices: impl IntoIterator<Item: ToString>,
        chosen: impl ToString,
    ) -> Self {
        let choices = choices.into_iter().map(|choice| (choice.to_string(), choice.to_string()));
        self.labelled_choice(name, label, choices, chosen)
    }

    /// A choice among values, each of which comes with its label.
    pub fn labelled_choice(
        self,
        name: &'static str,
        label: &str,
        choices: impl IntoIterator<Item = (impl ToString, impl ToString)>,
        chosen: impl ToString,
    ) -> Self {
        let mut form = self.field("text", name, label, chosen);
        if let Some(field) = form.fields.last_mut() {
            field.choices = choices.into_iter().map(|(value, label)| (value.to_string(), label.to_string())).collect();
        }
        form
    }

    pub fn lead(mut self, lead: Lead) -> Self {
        self.fields.push(Field { lead: Some(lead), ..Field::default() });
        self
    }

    /// Adds a few words to the label of the last field.
    pub fn hint(mut self, text: impl ToString) -> Self {
        if let Some(field) = self.fields.last_mut() {
            field.hint = Some(text.to_string());
        }
        self
    }

    /// Says of the last field, a reason or a note, that members can read it.
    pub fn read_by_members(self) -> Self {
        self.hint("members can read this")
    }

    /// Says of the last field, a reason or a note, that members cannot read it.
    pub fn read_by_staff(self) -> Self {
        self.hint("only staff can read this")
    }

    /// Shows a cause with the form. A form that an action refuses is given its cause without this.
    pub fn problem(mut self, text: impl ToString) -> Self {
        self.problems.push(text.to_string());
        self
    }

    /// Whether it has anything to fill in, and is not only a button.
    pub(super) fn has_inputs(&self) -> bool {
        self.fields.iter().any(Field::is_shown)
    }

    /// Whether it tells its action which page it is on. Logging in and out lead to pages of their own.
    pub(super) fn leads_back(&self) -> bool {
        self.is_post && !["/login", "/logout"].contains(&self.action)
    }

    /// The form as it is drawn. If it is the one that was refused, it has what was typed and the cause.
    pub(super) fn drawn(&self, returned: Option<&Returned>) -> Self {
        let mut form = self.clone();
        let Some(returned) = returned else { return form };
        if !self.has_sent(returned) || !returned.claim() {
            return form;
        }
        // Fields that share a name are sent in their order.
        let mut earlier = BTreeMap::<&str, usize>::new();
        for field in form.fields.iter_mut().filter(|field| field.is_shown()) {
            let place = earlier.entry(field.name).or_default();
            match field.kind {
                "checkbox" | "radio" => field.is_checked = returned.holds(field.name, &field.value),
                "file" | "password" => {}
                _ => field.value = returned.nth(field.name, *place).unwrap_or_default().to_owned(),
            }
            *place += 1;
        }
        let shown = Vec::from_iter(self.fields.iter().filter(|field| field.is_shown()).map(|field| field.name));
        let (at_fault, causes) = returned.blame(&shown);
        if let Some(field) = form.fields.iter_mut().find(|field| Some(field.name) == at_fault) {
            field.is_invalid = true;
        }
        causes.into_iter().fold(form, Self::problem)
    }

    /// A page may have many forms for one action. They differ in their hidden values, or in the fields that they have.
    fn has_sent(&self, returned: &Returned) -> bool {
        let was_sent = |field: &Field| match field.kind {
            "hidden" => returned.holds(field.name, &field.value),
            "checkbox" | "radio" | "file" => true,
            _ if field.lead.is_some() => true,
            _ => returned.value(field.name).is_some(),
        };
        self.is_post && self.action == returned.action && self.has_inputs() && self.fields.iter().all(was_sent)
    }

    pub(super) fn has_file(&self) -> bool {
        self.fields.iter().any(|field| field.kind == "file")
    }
}

impl Field {
    fn is_shown(&self) -> bool {
        self.kind != "hidden" && self.lead.is_none()
    }
}

/// Spells an amount so that it is read back as it is. `1,500` and `1.500` would each be refused.
fn unmistakable(mut amount: Decimal) -> String {
    match amount.scale() {
        0 => return amount.to_string(),
        3 => amount.rescale(4),
        _ => {}
    }
    grouped(amount)
}
