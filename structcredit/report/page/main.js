async function main() {
  const data = await loadData();
  showHeadline(data);
  const pick = setUpWatchlist(data);
  showSectors(data);
  showCoverage(data);
  if (data.validation) setUpValidation(data, pick);
  byId("loading").remove();
  document.body.ariaBusy = false;
}

main().catch((error) => {
  byId("loading").textContent = `The report could not be shown (${error}). Try a newer browser.`;
  throw error;
});
