async function main() {
  const data = await loadData();
  const { narrow, pick } = setUpWatchlist(data);
  const link = new URLSearchParams(location.hash.slice(1));
  const filtered = setUpFilters(data, link);
  function showFront(opened) {
    const chosen = filtered();
    showHeadline(chosen);
    showFalls(chosen, pick);
    narrow(chosen, opened);
    showAlerts(chosen, pick);
  }
  byId("filters").onchange = () => {
    showFront();
    writeLink();
  };
  byId("period").onchange = () => showFalls(filtered(), pick);
  showFront(data.firmOf.get(link.get("firm")));
  byId("loading").hidden = true;
  if (data.book) setUpBook(data, pick);
  // Let the first screen paint before the charts below it are drawn.
  await new Promise((resolve) => setTimeout(resolve, 30));
  showSectors(data);
  showCoverage(data);
  if (data.validation) setUpValidation(data, pick);
}

main()
  .catch((error) => {
    byId("loading").textContent = `The report could not be shown (${error}). Try a newer browser.`;
    byId("loading").hidden = false;
    throw error;
  })
  .finally(() => (document.body.ariaBusy = false));
