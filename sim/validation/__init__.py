"""The paper's section V: are the predicted savings there when the routes are driven?"""
