"""The second-generation MCR-Hybrid codec. It shares layers and the thumbnail with the first."""
