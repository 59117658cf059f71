// Sets light or dark before the first paint: the user's choice, else the system's.
{
  const system = matchMedia("(prefers-color-scheme: dark)");
  const usual = () => (system.matches ? "dark" : "light");
  const root = document.documentElement;

  const apply = () => {
    root.dataset.theme = localStorage.getItem("theme") ?? usual();
    document.dispatchEvent(new Event("wearline:theme"));
  };

  document.addEventListener("click", ({ target }) => {
    if (!target.closest("[data-theme-switch]")) return;
    const wanted = root.dataset.theme === "dark" ? "light" : "dark";
    if (wanted === usual()) localStorage.removeItem("theme");
    else localStorage.setItem("theme", wanted);
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
