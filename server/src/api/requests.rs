//! Checking the names, recipes and schedules in requests.

use triplet_proto::v1::start_run_request::Recipe::{self as Choice, RecipeName, RecipeToml};
use triplet_proto::v1::{PutScheduleRequest, Schedule, put_schedule_request};
use triplet_science::Recipe;

use crate::error::{Error, Result};

const MAX_NAME_CHARACTERS: usize = 200;

pub fn check_name(field: &str, name: &str) -> Result<()> {
    if (1..=MAX_NAME_CHARACTERS).contains(&name.chars().count()) && !name.contains(char::is_control)
    {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "{field} must have 1 to {MAX_NAME_CHARACTERS} characters, and no control characters"
    )))
}

pub fn read_recipe(choice: Option<Choice>) -> Result<Recipe> {
    let recipe = match choice {
        None => Recipe::default(),
        Some(RecipeName(name)) => Recipe::built_in(&name).ok_or_else(|| {
            let names: Vec<&str> = Recipe::names().collect();
            Error::Invalid(format!("there is no recipe {name:?}; take {}", names.join(" or ")))
        })?,
        Some(RecipeToml(text)) => Recipe::parse(&text)?,
    };
    check_name("a recipe's name", &recipe.name)?;
    Ok(recipe)
}

pub fn read_schedule(
    PutScheduleRequest { name, dataset, cron, recipe }: PutScheduleRequest,
) -> Result<Schedule> {
    for (field, text) in [("name", &name), ("dataset", &dataset), ("cron", &cron)] {
        check_name(field, text)?;
    }
    let recipe = read_recipe(recipe.map(|choice| match choice {
        put_schedule_request::Recipe::RecipeName(name) => RecipeName(name),
        put_schedule_request::Recipe::RecipeToml(text) => RecipeToml(text),
    }))?;
    let (recipe_toml, recipe_name) = (recipe.to_toml(), recipe.name);
    Ok(Schedule { name, dataset, cron, recipe_name, recipe_toml, ..Schedule::default() })
}
