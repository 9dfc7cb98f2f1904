// The Train page keeps its form in the address.
window.dash_clientside = window.dash_clientside || {};
window.dash_clientside.train = {
  keepInAddress(recipe, changes, targets, models, preset, cohort, test_cohort, table) {
    const lists = { targets: targets.join(","), models: models.join(",") };
    changes = Object.keys(changes).length ? JSON.stringify(changes) : "";
    window.dash_clientside.navigation.keep("/train", { cohort, test_cohort, table, recipe, preset, ...lists, changes });
  },
};
