from jaxprice.cli import script

script()
