//! Forms and their fields.

pub struct Form {
    pub(super) action: &'static str,
    pub(super) is_post: bool,
    pub(super) button: &'static str,
    pub(super) fields: Vec<Field>,
}

pub(super) struct Field {
    pub(super) kind: &'static str,
    pub(super) name: &'static str,
    pub(super) label: String,
    pub(super) value: String,
    pub(super) choices: Vec<String>,
    pub(super) is_required: bool,
}

impl Form {
    pub fn post(action: &'static str, button: &'static str) -> Self {
        Self { action, is_post: true, button, fields: Vec::new() }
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
            choices: Vec::new(),
            is_required,
        });
        self
    }

    pub fn hidden(self, name: &'static str, value: impl ToString) -> Self {
        self.field("hidden", name, "", value)
    }

    pub fn choice(
        self,
        name: &'static str,
        label: &'static str,
        choices: impl IntoIterator<Item: ToString>,
        chosen: impl ToString,
    ) -> Self {
        let mut form = self.field("text", name, label, chosen);
        if let Some(field) = form.fields.last_mut() {
            field.choices = choices.into_iter().map(|choice| choice.to_string()).collect();
        }
        form
    }

    pub(super) fn has_file(&self) -> bool {
        self.fields.iter().any(|field| field.kind == "file")
    }
}
